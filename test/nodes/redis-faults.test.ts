import { describeWith } from '../helpers/programs';
import { startProxy } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { createSite, Node } from './support/site';

/** A busy machine can make a node give up on Redis for a moment, so this asks until it is a hit. */
const hit = (node: Node, text: string) =>
  eventually(async () => expect(await node.get('/p/1')).toMatchObject({ text, cache: 'hit' }));

/** Like `hit`, but no answer on the way may have another text. */
async function onlyEver(node: Node, text: string) {
  const texts = new Set<string>();
  await eventually(async () => {
    const reply = await node.get('/p/1');
    texts.add(reply.text);
    return reply.cache === 'hit';
  });
  expect([...texts]).toEqual([text]);
}

describeWith(['redis-server'], 'nodes that lose Redis', () => {
  test.each(['cut', 'stall'])(
    'after a %s, a node misses a purge yet gives the new page',
    async (fault) => {
      const site = await createSite('Redis', { storeTimeout: '500ms' });
      const proxy = await startProxy(site.redis.port);
      const [a, b] = await Promise.all([site.node(), site.node(proxy.url)]);
      for (const node of [a, b]) await hit(node, 'old');

      proxy[fault]();
      site.write('1', 'new');
      await eventually(async () => (await a.do('purge', 'post:1')) === 'done');
      await site.afterBound();
      expect(await b.get('/p/1')).toMatchObject({ status: 200, text: 'new' });
      proxy.restore();
      for (const node of [b, a]) await onlyEver(node, 'new');
    },
  );

  test('when Redis never answers, pages render and a purge lands later', async () => {
    const site = await createSite('Redis', { storeTimeout: '200ms' });
    const proxy = await startProxy(site.redis.port);
    const [a, b] = await Promise.all([site.node(proxy.url), site.node()]);
    for (const node of [a, b]) await hit(node, 'old');

    proxy.stall();
    site.write('1', 'new');
    await site.afterBound();
    const before = (await a.do('stats')).storeErrors;
    for (let n = 0; n < 20; n++)
      expect(await a.get('/p/1')).toMatchObject({ status: 200, text: 'new' });
    // Only a request that waits for the store can see it fail: most did not wait at all.
    expect((await a.do('stats')).storeErrors - before).toBeLessThanOrEqual(2);

    expect(await a.do('purge', 'post:1')).toBe('STILLPAGE_PURGE_PENDING');
    await hit(b, 'old');
    proxy.restore();
    await onlyEver(a, 'new');
    await hit(b, 'new');
    await eventually(async () => (await a.do('stats')).purges.pending === 0);
  });

  test('a node that starts while Redis is frozen answers, and caches once it thaws', async () => {
    const site = await createSite('Redis', { storeTimeout: '200ms' });
    site.redis.freeze();
    const a = await site.node();
    expect(await a.get('/p/1')).toMatchObject({ status: 200, text: 'old' });
    await a.do('edit', '1', 'new');
    site.redis.thaw();
    await onlyEver(a, 'new');
  });

  test('a snapshot does not bring a purged page back', async () => {
    const site = await createSite('Redis');
    const nodes = await site.nodes(2);
    for (const node of nodes) await hit(node, 'old');
    await site.redis.client().save();
    await nodes[0].do('edit', '1', 'new');
    await site.redis.restart('snapshot');
    await site.afterBound();
    for (const node of [await site.node(), ...nodes]) await onlyEver(node, 'new');
  });
});
