import fs from 'node:fs';
import path from 'node:path';
import { DiskPageStore, FolderPublisher, MemoryPageStore, PageStore } from '../../src';
import { RedisPageStore } from '../../src/redis';
import { tempDir } from '../helpers/cleanup';
import { describeWith } from '../helpers/programs';
import { connect, startRedis } from '../helpers/redis';
import { eventually, latch } from '../helpers/timing';
import { filesIn } from './support/files';
import { startSite } from './support/site';

function suite(makeStore: () => PageStore | Promise<PageStore>) {
  async function published() {
    const directory = tempDir();
    const store = await makeStore();
    const address: { origin?: string } = {};
    const publishers = [new FolderPublisher({ directory, origin: () => address.origin })];
    const site = await startSite({ store, publishers });
    address.origin = site.origin;
    const holds = (expected: Record<string, string>) =>
      eventually(async () => {
        expect((await site.pages.stats()).outbox.folder.depth).toBe(0);
        const files = filesIn(directory).filter((file) => file.endsWith('.html'));
        const read = (file: string) => fs.readFileSync(path.join(directory, file), 'utf8');
        expect(Object.fromEntries(files.map((f) => [path.dirname(f), read(f)]))).toEqual(expected);
      });
    return { ...site, store, holds };
  }

  test('only the public page of a plain URL on the right host becomes a file', async () => {
    const site = await published();
    const host = new URL(site.origin).host;
    for (const forged of ['evil.test', `${host}/p/9`, `${host}.evil.test`]) {
      await site.request('/p/2', { headers: { host: forged } });
    }
    await site.request('/p/3', { headers: { cookie: 'user=ann' } });
    for (const url of ['/p/4?page=2', '/language', '/team', '/live', '/p/1?utm_source=x']) {
      expect((await site.request(url)).status).toBe(200);
    }
    await site.holds({ 'p/1': '<p>1 one</p>' });
  });

  test('a purge by tag, by URL or of everything withdraws just those files', async () => {
    const site = await published();
    for (const id of [1, 2, 3]) await site.request(`/p/${id}`);
    await site.holds({ 'p/1': '<p>1 one</p>', 'p/2': '<p>2 one</p>', 'p/3': '<p>3 one</p>' });
    await site.pages.purge({ tags: ['text:1'], urls: ['/p/2'] });
    await site.holds({ 'p/3': '<p>3 one</p>' });
    await site.pages.clear();
    await site.holds({});
  });

  test('a render that overlaps a purge reaches no file', async () => {
    const site = await published();
    const gate = latch();
    site.data.afterRead = gate.pass;
    const held = site.request('/p/1');
    await gate.reached;
    site.data.text = 'two';
    await site.pages.purge({ tags: ['text'] });
    gate.open();
    expect((await held).text).toBe('<p>1 one</p>');
    await site.request('/p/2');
    await site.holds({ 'p/2': '<p>2 two</p>' });
  });

  test('an expired page is removed, or with regenerate renewed, even if the sweep comes first', async () => {
    const site = await published();
    await site.request('/p/1');
    await site.request('/again');
    await site.holds({ 'p/1': '<p>1 one</p>', again: '<p>again one</p>' });
    for (const text of ['two', 'three']) {
      site.data.text = text;
      site.clock.advance(120_000);
      if (text === 'three') await site.store.sweep();
      await site.holds({ again: `<p>again ${text}</p>` });
    }
    expect(site.data.renders).toBe(4);
  });
}

describe('a published folder, on the memory store', () => suite(() => new MemoryPageStore()));

describe('a published folder, on the disk store', () =>
  suite(() => new DiskPageStore({ directory: tempDir() })));

describeWith(['redis-server'], 'a published folder, on Redis', () =>
  suite(async () => new RedisPageStore({ client: connect((await startRedis()).port) })),
);
