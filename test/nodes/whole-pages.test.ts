import fs from 'node:fs';
import path from 'node:path';
import { createSite, Node, onBothStores } from './support/site';

const LONG = 'long '.repeat(60_000);
const SHORT = 'short';

onBothStores('two processes that rewrite one page', (store) => {
  test('every read is one whole version', async () => {
    const site = await createSite(store, { ttl: '1s', memoryBytes: 1 });
    site.write('1', SHORT);
    const [a, b, reader] = await site.nodes(3);
    const seen = { served: new Set<string>(), files: new Set<string>() };
    const nameOf = (text: string) => (text === LONG ? 'long' : text.slice(0, 80));

    // Expiry, unlike a purge, has each render replace the stored page where it lies.
    let rewrites = 0;
    async function rewrite(node: Node, text: string) {
      for (let n = 0; n < 40; n++) {
        await node.do('advance', 2000 * ++rewrites);
        site.write('1', text);
        seen.served.add(nameOf((await node.get('/p/1')).text));
      }
    }
    async function readFiles() {
      for (const name of fs.readdirSync(site.folder).filter((name) => !name.startsWith('.'))) {
        const text = await fs.promises
          .readFile(path.join(site.folder, name), 'utf8')
          .catch(() => {});
        if (typeof text === 'string') seen.files.add(nameOf(text));
      }
    }
    let writing = true;
    async function loop(read: () => Promise<unknown>) {
      while (writing) await read().then(() => new Promise(setImmediate));
    }
    await Promise.all([
      Promise.all([rewrite(a, LONG), rewrite(b, SHORT)]).finally(() => (writing = false)),
      loop(async () => seen.served.add(nameOf((await reader.get('/p/1')).text))),
      store === 'disk' && loop(readFiles),
    ]);

    expect([...seen.served].sort()).toEqual(['long', 'short']);
    expect([...seen.files].filter((name) => !seen.served.has(name))).toEqual([]);
    expect(seen.files.size > 0).toBe(store === 'disk');
  });
});
