import { eventually } from '../helpers/timing';
import { createSite, onBothStores, total } from './support/site';

onBothStores('expiry across processes', (store) => {
  test('a stale page covers for a 500, and a 404 removes it for every node', async () => {
    const site = await createSite(store, { ttl: '10s', staleIfError: '1h' });
    const nodes = await site.nodes(2);
    const [a, b] = nodes;
    for (const node of nodes) await node.get('/p/1');
    for (const node of nodes) await node.do('advance', 11_000);

    site.write('1', 'broken');
    expect(await b.get('/p/1')).toMatchObject({ status: 200, text: 'old' });
    site.remove('1');
    expect((await b.get('/p/1')).status).toBe(404);
    await eventually(async () => expect(await site.stored()).toEqual([]));
    site.write('1', 'broken');
    expect((await a.get('/p/1')).status).toBe(500);
  });

  test('the ttl counts from the render, whichever tier or node has the page', async () => {
    const site = await createSite(store, { ttl: '10s', memoryBytes: 20_000 });
    const nodes = await site.nodes(2);
    const [a, b] = nodes;
    await a.get('/p/1');
    site.write('1', 'new');
    for (let n = 2; n < 12; n++) {
      site.write(`${n}`, 'x'.repeat(500));
      await a.get(`/p/${n}`);
    }
    expect((await a.do('stats')).tiers.memory.pages).toBeLessThan(10);

    for (const node of nodes) await node.do('advance', 8000);
    for (const node of nodes) {
      expect(await node.get('/p/1')).toMatchObject({
        text: 'old',
        cache: 'hit',
        headers: { age: '8' },
      });
    }
    for (const node of nodes) await node.do('advance', 3000);
    expect(await a.get('/p/1')).toMatchObject({
      text: 'new',
      cache: expect.stringMatching(/stored/),
    });
    expect(await b.get('/p/1')).toMatchObject({ text: 'new', cache: 'hit' });
    expect(await total(nodes, 'renders')).toBe(12);
  });
});
