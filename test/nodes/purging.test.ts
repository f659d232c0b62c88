import { eventually } from '../helpers/timing';
import { createSite, onBothStores, total } from './support/site';

onBothStores('purging across processes', (store) => {
  test('a render that overlaps an edit on another node is neither joined nor stored', async () => {
    const site = await createSite(store);
    const [a, b] = await site.nodes(2);
    await a.do('hold');
    const first = a.get('/p/1');
    await eventually(async () => (await total([a], 'held')) === 1);
    await b.do('edit', '1', 'new');

    expect((await a.get('/p/1')).text).toBe('new');
    await a.do('release');
    expect(await first).toMatchObject({ text: 'old', cache: 'fwd=uri-miss; detail=purged' });
    for (const node of [a, b])
      expect(await node.get('/p/1')).toMatchObject({ text: 'new', cache: 'hit' });
    expect(await site.stored()).toEqual(['new']);
  });

  test('a page outlives its node, and a purge elsewhere still finds it', async () => {
    const site = await createSite(store);
    const [first, b] = await site.nodes(2);
    await first.get('/p/1');
    await first.stop('SIGKILL');
    const a = await site.node();
    expect(await a.get('/p/1')).toMatchObject({ text: 'old', cache: 'hit' });

    site.write('1', 'new');
    expect(await b.do('purge', 'post:1')).toBe('done');
    await site.afterBound();
    for (const node of [a, b]) expect((await node.get('/p/1')).text).toBe('new');
  });

  test('a node that stood still during a purge does not answer from memory', async () => {
    const site = await createSite(store);
    const [a, b] = await site.nodes(2);
    for (const node of [a, b, b]) await node.get('/p/1');
    b.child.kill('SIGSTOP');
    await a.do('edit', '1', 'new');
    await site.afterBound();
    const asking = b.get('/p/1');
    b.child.kill('SIGCONT');
    expect((await asking).text).toBe('new');
  });
});
