import { eventually } from '../helpers/timing';
import { createSite, Node, onBothStores, total } from './support/site';

const PAGE = 'whole '.repeat(20_000);

/** Sends requests to the nodes in turn, and resolves once all have arrived. */
async function crowd(nodes: Node[], count: number) {
  const before = await total(nodes, 'arrived');
  const replies = Array.from({ length: count }, (_, n) => nodes[n % nodes.length].get('/p/1'));
  await eventually(async () => (await total(nodes, 'arrived')) === before + count);
  return { whole: async () => (await Promise.all(replies)).filter((r) => r.text === PAGE).length };
}

onBothStores('one render for three processes', (store) => {
  let nodes: Node[];
  let site: Awaited<ReturnType<typeof createSite>>;
  beforeAll(async () => {
    site = await createSite(store);
    site.write('1', PAGE);
    nodes = await site.nodes(3);
  });
  beforeEach(async () => {
    for (const node of nodes) await node.do('reset');
    await site.afterBound();
  });

  async function holdFirst(signal?: AbortSignal) {
    await nodes[0].do('hold');
    nodes[0].get('/p/1', { signal }).catch(() => undefined);
    await eventually(async () => (await total(nodes, 'held')) === 1);
  }

  test('300 cold requests render once', async () => {
    for (const node of nodes) await node.do('hold');
    const { whole } = await crowd(nodes, 300);
    await eventually(async () => (await total(nodes, 'held')) > 0);
    for (const node of nodes) await node.do('release');
    expect(await whole()).toBe(300);
    expect(await total(nodes, 'renders')).toBe(1);
  });

  test('when the first client hangs up, those who wait get whole pages', async () => {
    const client = new AbortController();
    await holdFirst(client.signal);
    const { whole } = await crowd(nodes, 10);
    client.abort();
    await eventually(async () => (await total(nodes, 'aborted')) === 1);
    await nodes[0].do('release');
    expect(await whole()).toBe(10);
    expect(await total(nodes, 'renders')).toBe(1);
  });

  // Last, as it leaves two nodes.
  test('when the rendering process is killed, the others answer', async () => {
    const [first, ...others] = nodes;
    await holdFirst();
    const { whole } = await crowd(others, 200);
    expect(await total(others, 'renders')).toBe(0);
    await first.stop('SIGKILL');
    expect(await whole()).toBe(200);
    expect(await total(others, 'renders')).toBeLessThanOrEqual(others.length);
  });
});
