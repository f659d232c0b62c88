import fc from 'fast-check';
import { fileTag } from '../../src/services/stores/tags';
import { ContentPublisher, PagePublisher } from '../../src';
import { MemoryPageStore } from '../../src/services/stores/memory-page-store';
import { NEVER } from '../../src/services/stores/page';
import { eventually, latch } from '../helpers/timing';
import { MapPublisher, ORIGIN, rig } from './support/rig';

/** Another process on the same store and destination. */
function secondNode(first: ReturnType<typeof rig>, copies: Map<string, string>, version = 'v1') {
  const publisher = new MapPublisher(copies);
  return { publisher, ...rig([publisher], { store: first.store, clock: first.clock, version }) };
}

describe('the queue of a publisher', () => {
  test('publishes a page, tells of it, and withdraws it after a hard or soft purge', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    await site.put('/a', 'A');
    await site.put('/b', 'B', { keepUntil: NEVER });
    await site.put('/c', 'C');
    await map.has({ '/a': 'A', '/b': 'B', '/c': 'C' });
    await site.purge(['/a']);
    await site.purge(['/b'], { soft: true });
    await map.has({ '/c': 'C' });
    expect(site.events.publish).toContainEqual({
      publisher: 'map',
      targets: expect.arrayContaining([`${ORIGIN}/c`]),
    });
  });

  test('merges the versions that come while a write is under way', async () => {
    const map = new MapPublisher();
    const gate = latch();
    map.before = gate.pass;
    const site = rig([map]);
    await site.put('/a', '1');
    await gate.reached;
    for (const text of ['2', '3', '4']) await site.put('/a', text);
    expect((await site.publishing.stats()).map.depth).toBe(1);
    gate.open();
    await site.idle();
    expect(map.writes).toEqual(['/a 1', '/a 4']);
  });

  test('pages that keep changing do not keep the others waiting', async () => {
    const map = Object.assign(new MapPublisher(), { holdsCopy: async () => true });
    const site = rig([map]);
    const paths = Array.from({ length: 100 }, (_, n) => `/${n}`);
    await site.idle();
    let version = 0;
    map.before = (path) => site.put(path, `version ${++version}`);
    await Promise.all(paths.map((path) => site.put(path, 'first')));
    try {
      await eventually(() => map.writes.length >= 4 * paths.length);
    } finally {
      map.before = () => undefined;
    }
    const written = new Set(map.writes.map((write) => write.split(' ')[0]));
    expect(written.size).toBe(paths.length);
  });

  test('withdraws a copy when its page expires, and does not count that wait as depth', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    await site.put('/a', 'A', { keepUntil: NEVER });
    await site.put('/b', 'B', { expiresAt: NEVER, keepUntil: NEVER });
    await map.has({ '/a': 'A', '/b': 'B' });
    await site.idle();
    expect(await site.publishing.stats()).toEqual({ map: { depth: 0, failures: 0 } });
    await site.publishing.close();

    site.clock.advance(600_000);
    await secondNode(site, map.copies).publisher.has({ '/b': 'B' });
  });

  test('publishes no page of another origin or version, nor one that a pending purge covers', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    site.withheld.add('/withheld');
    await site.put('/withheld', 'x');
    await site.put('/old', 'x', { version: 'v0' });
    await site.put('/varied', 'x', { reach: 'cdn' });
    await site.put('/a', 'A');
    for (const origin of ['http://site.test', `${ORIGIN}.evil.test`, `${ORIGIN}:8443`]) {
      await site.put('/a', 'forged', { url: `${origin}/a` });
    }
    await map.has({ '/a': 'A' });
    await site.idle();
    expect(map.writes).toEqual(['/a A']);
  });

  test('an origin that the first page does not have is pointed out, once', async () => {
    const site = rig([new MapPublisher()]);
    for (const path of ['/a', '/b']) await site.put(path, 'x', { url: `http://localhost${path}` });
    await site.publishing.close();
    expect(site.logger.lines.map((line) => line.message)).toEqual([
      expect.stringContaining(`only pages requested at ${ORIGIN}`),
    ]);
  });

  test('a page cannot take the place of another by naming its tag', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    await site.put('/a', 'A');
    site.clock.advance(1);
    await site.put('/b', 'B', { tags: [fileTag(`${ORIGIN}/a`)] });
    await site.publishing.close();
    await map.has({ '/a': 'A', '/b': 'B' });
  });

  test('waits for an origin that is not known yet', async () => {
    const origin = jest.fn<string, []>();
    const map = new MapPublisher(undefined, origin);
    await rig([map]).put('/a', 'A');
    await eventually(() => expect(origin).toHaveBeenCalled());
    origin.mockReturnValue('HTTPS://Site.test:443/');
    await map.has({ '/a': 'A' });
  });

  test('finishes what is due when it is closed', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    await site.put('/a', 'A');
    await site.publishing.close();
    expect([...map.copies]).toEqual([['/a', 'A']]);
  });

  test('closes although a call hangs, and leaves the task to the next process', async () => {
    const map = new MapPublisher();
    const gate = latch();
    map.before = gate.pass;
    const site = rig([map]);
    await site.put('/a', 'A');
    await gate.reached;
    await site.publishing.close();
    await secondNode(site, map.copies).publisher.has({ '/a': 'A' });
  });

  test('refuses two publishers of one name, and one of neither kind', () => {
    expect(() => rig([new MapPublisher(), new MapPublisher()])).toThrow(/two .* called "map"/);
    expect(() => rig([new (class extends PagePublisher {})('odd')])).toThrow(/must extend/);
  });
});

describe('failures', () => {
  test('one URL that keeps failing is reported and retried, and holds up no other', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    await site.put('/bad', 'old');
    await map.has({ '/bad': 'old' });
    const tries: number[] = [];
    map.before = (path, text) => {
      if (path !== '/bad' || !text) return;
      tries.push(site.clock.now());
      throw new Error('no space left');
    };
    await site.put('/bad', 'new');
    await site.later(() => site.events.publishError.length >= 2, 200);
    await site.put('/good', 'G');
    await map.has({ '/good': 'G' });

    expect(tries[3] - tries[2]).toBeGreaterThanOrEqual(1500);
    expect(site.events.publishError[0]).toEqual({
      publisher: 'map',
      targets: [`${ORIGIN}/bad`],
      attempts: 3,
      error: new Error('no space left'),
    });
    expect(site.logger.lines.map(({ message }) => message)).toEqual([
      'Publisher "map" keeps failing and will try again: no space left',
    ]);
    await eventually(async () =>
      expect((await site.publishing.stats()).map).toEqual({
        depth: 1,
        failures: tries.length,
        lastError: 'no space left',
      }),
    );

    map.before = () => undefined;
    await site.later(() => map.copies.get('/bad') === 'new');
    await eventually(async () => !(await site.publishing.stats()).map.lastError);
  });

  test('a wait that the destination asks for binds other processes too', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    const start = site.clock.now();
    map.before = () => Promise.reject(Object.assign(new Error('busy'), { retryAfterMs: 30_000 }));
    await site.put('/a', 'A');
    await eventually(async () => (await site.publishing.stats()).map.failures === 1);
    await site.publishing.close();

    const other = secondNode(site, map.copies);
    const times: number[] = [];
    other.publisher.before = () => times.push(site.clock.now() - start);
    await other.put('/b', 'B');
    await other.later(() => map.copies.size === 2);
    expect(Math.min(...times)).toBeGreaterThanOrEqual(30_000);
  });

  test.each(['subscribe', 'add', 'due', 'settle'] as const)(
    'a store whose %s fails once loses nothing',
    async (call) => {
      const map = new MapPublisher(new Map([['/gone', 'x']]));
      const site = rig([map]);
      jest.spyOn(site.store.outbox, call).mockRejectedValueOnce(new Error('down') as never);
      await site.put('/a', 'A');
      await map.has({ '/a': 'A' });
      expect((await site.publishing.stats()).map.failures).toBe(1);
    },
  );

  test('a store call that hangs stops neither the statistics nor the worker', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    jest.spyOn(site.store.outbox, 'due').mockReturnValueOnce(new Promise(() => undefined));
    jest.spyOn(site.store.outbox, 'depths').mockReturnValueOnce(new Promise(() => undefined));
    await site.put('/a', 'A');
    expect(await site.publishing.stats()).toEqual({ map: { depth: 0, failures: 0 } });
    await map.has({ '/a': 'A' });
  });
});

describe('several processes', () => {
  test('a write that lands after its process lost the lease is put right', async () => {
    const slow = new MapPublisher();
    const gate = latch();
    slow.before = gate.pass;
    const first = rig([slow]);
    const lease = jest.spyOn(first.store, 'lease');
    await first.put('/a', 'old');
    await gate.reached;

    const [name, owner] = lease.mock.lastCall;
    await first.store.release(name, owner);
    const realLease = MemoryPageStore.prototype.lease.bind(first.store);
    lease.mockImplementation(async (name, who, ms) =>
      who === owner ? 'another' : realLease(name, who, ms),
    );
    const second = secondNode(first, slow.copies);
    await second.put('/a', 'new');
    await slow.has({ '/a': 'new' });
    await second.idle();

    gate.open();
    await eventually(() => slow.writes.includes('/a old'));
    await slow.has({ '/a': 'new' });
  });

  test('a call is told to stop when its process loses the lease', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    const call = new Promise<AbortSignal>((resolve) => {
      jest.spyOn(map as ContentPublisher, 'publish').mockImplementationOnce((_, signal) => {
        resolve(signal);
        return new Promise(() => undefined);
      });
    });
    await site.put('/a', 'A');
    const signal = await call;
    jest.spyOn(site.store, 'lease').mockResolvedValueOnce('another');
    await eventually(() => signal.aborted);
    await map.has({ '/a': 'A' });
  });

  test('whatever the order of puts and purges, writes never overlap and copies end as the store', async () => {
    const step = fc.tuple(fc.constantFrom('/a', '/b', '/c'), fc.boolean(), fc.nat(15));
    for (const steps of fc.sample(fc.array(step, { minLength: 30 }), { seed: 5, numRuns: 4 })) {
      const map = new MapPublisher();
      const first = rig([map]);
      const second = secondNode(first, map.copies);
      const busy = new Set<string>();
      let overlaps = 0;
      map.before = second.publisher.before = async (path) => {
        if (busy.has(path)) overlaps++;
        busy.add(path);
        await new Promise((resolve) => setTimeout(resolve, 8));
        busy.delete(path);
      };
      const expected: Record<string, string> = {};
      for (const [index, [path, isPut, ms]] of steps.entries()) {
        const node = index % 2 ? first : second;
        if (isPut) await node.put(path, (expected[path] = `v${index}`));
        else await node.purge([path]).then(() => delete expected[path]);
        await new Promise((resolve) => setTimeout(resolve, ms));
      }
      await first.idle();
      expect(Object.fromEntries(map.copies)).toEqual(expected);
      expect(overlaps).toBe(0);
    }
  });
});

describe('resynchronising', () => {
  test('a new queue publishes what the store has, and withdraws the rest', async () => {
    const before = rig([]);
    const pages = Array.from({ length: 600 }, (_, n) => [`/p/${n}`, `P${n}`]);
    for (const [path, text] of pages) await before.put(path, text);
    const copies = new Map(pages.map(([path]) => [`${path}/ушла`, 'gone']));
    await secondNode(before, copies).publisher.has(Object.fromEntries(pages));
  });

  test('a restart writes nothing again; a new version withdraws the old pages', async () => {
    const map = new MapPublisher();
    const first = rig([map]);
    await first.put('/a', 'A');
    await first.publishing.close();

    const restarted = secondNode(first, map.copies);
    await restarted.put('/b', 'B');
    await restarted.publishing.close();
    expect(restarted.publisher.writes).toEqual(['/b B']);

    await secondNode(first, map.copies, 'v2').publisher.has({});
  });

  test('a process that dies before it has queued the resync leaves it to the next', async () => {
    const map = new MapPublisher();
    const first = rig([map]);
    await first.put('/a', 'A');
    await first.publishing.close();

    const add = jest.spyOn(first.store.outbox, 'add').mockRejectedValue(new Error('killed'));
    await secondNode(first, map.copies, 'v2').publishing.close();
    expect(map.copies.size).toBe(1);
    add.mockRestore();
    await secondNode(first, map.copies, 'v2').publisher.has({});
  });

  test('a running process notices that the history of the store has changed', async () => {
    const map = new MapPublisher();
    const site = rig([map]);
    await site.put('/a', 'A');
    await map.has({ '/a': 'A' });
    await site.idle();
    map.copies.set('/unknown-to-the-snapshot', 'x');
    jest.spyOn(site.store, 'mark').mockResolvedValue({ epoch: 'other', count: 0, purgedAt: 0 });
    await map.has({ '/a': 'A' });
  });

  test('after two versions ran side by side, the one that stays has the last word', async () => {
    const map = new MapPublisher();
    const next = rig([map], { version: 'v2' });
    await next.put('/a', 'A2', { expiresAt: NEVER, keepUntil: NEVER });
    await map.has({ '/a': 'A2' });
    await next.idle();

    const old = secondNode(next, map.copies, 'v1');
    await old.put('/b', 'B1', { expiresAt: NEVER, keepUntil: NEVER });
    await old.publishing.close();
    expect([...map.copies]).toEqual([['/b', 'B1']]);
    await next.later(() => expect([...map.copies]).toEqual([['/a', 'A2']]));
  });
});
