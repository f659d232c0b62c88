import { configurePages, MemoryPageStore } from '../../src';
import { onCleanup } from '../helpers/cleanup';
import { exampleFromDocs } from '../helpers/doc-example';
import { listen } from '../helpers/http';
import { as } from './support/holes-site';

test('the first example of docs/holes.md greets each visitor from the cache', async () => {
  const pages = configurePages({ store: new MemoryPageStore() });
  onCleanup(() => pages.close());
  const signIn = (ctx, next) => {
    const name = ctx.cookies.get('user');
    if (name) ctx.state.user = { name };
    return next();
  };
  const { app } = exampleFromDocs('holes.md', 'HomeController', { pages, signIn });
  const { request } = await listen(app);
  await request('/');
  expect(await request('/', { headers: as('Ann') })).toMatchObject({
    cache: 'hit',
    text: '<h1>Hello, Ann</h1>',
  });
  expect(await request('/')).toMatchObject({ cache: 'hit', text: '<h1>Hello, stranger</h1>' });
});
