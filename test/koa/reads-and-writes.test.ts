import { readsMany, readsOne, staticPage, writes } from '../../src/koa';
import { plainApp, STORED } from './support/app';

const find = async (id: unknown) => ({ id: Number(id) });
const change = async (..._args: unknown[]) => undefined;
const update = writes('news', (id: number) => change(id));

/** An app whose pages `/1`, `/2` and `/list` are stored. */
async function storedPages(read = readsOne('news', (id: string) => find(id))) {
  const list = readsMany('news', async () => [1, 2]);
  const app = await plainApp((router) =>
    router.get('/:id', staticPage(), async (ctx) => {
      ctx.body = await (ctx.params.id === 'list' ? list() : read(ctx.params.id));
    }),
  );
  const visit = () => app.visit('/1', '/2', '/list');
  await visit();
  return visit;
}

test("a write purges its entity's page and the lists, before it resolves", async () => {
  const visit = await storedPages();
  expect(await visit()).toEqual(['hit', 'hit', 'hit']);
  await update(1);
  expect(await visit()).toEqual([STORED, 'hit', STORED]);
  await writes('products', (id: number) => change(id))(2);
  expect(await visit()).toEqual(['hit', 'hit', 'hit']);
});

test('a write that fails purges too, and its error is passed on', async () => {
  const visit = await storedPages();
  const failing = writes('news', (id: number) => Promise.reject(new Error(`lost ${id}`)));
  await expect(failing(2)).rejects.toThrow('lost 2');
  expect(await visit()).toEqual(['hit', STORED, STORED]);
});

test('the option id picks the entity', async () => {
  const visit = await storedPages();
  const rename = writes('news', change, { id: (_editor: number, id: number) => id });
  await rename(1, 2);
  expect(await visit()).toEqual(['hit', STORED, STORED]);
});

test.each<[string, string, (key: string) => Promise<{ id: number }>]>([
  ['(newsId) =>', 'hit', (newsId) => find(newsId)],
  ['async (id) =>', 'hit', async (id) => find(id)],
  ['a function named find', 'hit', find],
  ['(authorId) =>', STORED, (authorId) => find(authorId)],
  ['(...args) =>', STORED, (...args) => find(...args)],
  [
    'a function named findByAuthor',
    STORED,
    function findByAuthor(id) {
      return find(id);
    },
  ],
])('after a write of another entity, a read by %s is: %s', async (_name, status, read) => {
  const visit = await storedPages(readsOne('news', read));
  await update(9);
  expect(await visit()).toEqual([status, status, STORED]);
});

test('a write by something other than the id purges the whole kind', async () => {
  const visit = await storedPages();
  await writes('news', (days: number) => change(days))(30);
  expect(await visit()).toEqual([STORED, STORED, STORED]);
});

test('a marked function keeps its name, length, this and result', () => {
  const shelf = {
    rows: ['a', 'b'],
    at: readsOne('news', function at(id: number) {
      return this.rows[id];
    }),
  };
  expect([shelf.at.name, shelf.at.length, shelf.at(1)]).toEqual(['at', 1, 'b']);
});

test.each([readsOne, readsMany, writes])('%p refuses a missing kind or function', (mark: any) => {
  expect(() => mark(find)).toThrow(`${mark.name}: name the kind of entity`);
  expect(() => mark('news')).toThrow(`${mark.name}: give the function to mark`);
});
