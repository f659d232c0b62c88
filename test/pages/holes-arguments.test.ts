import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import views from 'koa-views';
import { tempDir } from '../helpers/cleanup';
import { as, badHole, pageWithHoles } from './support/holes-site';

const price = { text: (ctx, { id }) => `${id} for ${ctx.state.user ?? 'all'}` };
const list = (ctx) => [1, 2, 1].map((id) => `<li>${ctx.state.hole('price', { id })}`).join('');
const listFor = (name: string) => `<li>1 for ${name}<li>2 for ${name}<li>1 for ${name}`;

test.each([{}, { everyone: false }, { enabled: false }])(
  'each place has its own arguments, under %j',
  async (options) => {
    const { get } = await pageWithHoles({ price }, list, { options });
    for (const encoding of ['identity', 'gzip']) {
      const accepts = { 'accept-encoding': encoding };
      expect((await get('/p/1', as('Ann', accepts))).text).toBe(listFor('Ann'));
      expect((await get('/p/1', accepts)).text).toBe(listFor('all'));
    }
  },
);

test('arguments are stored with the page, for a server that never rendered it', async () => {
  const setup = { directory: tempDir(), pages: {} };
  const first = await pageWithHoles({ price }, list, setup);
  await first.get('/p/1');
  await first.pages.close();
  const { get, render } = await pageWithHoles({ price }, list, setup);
  expect(await get('/p/1', as('Ann'))).toMatchObject({ cache: 'hit', text: listFor('Ann') });
  expect(render).not.toHaveBeenCalled();
});

test('they reach html, locals and the holes inside those', async () => {
  const folder = tempDir();
  fs.writeFileSync(path.join(folder, 'row.ejs'), "(<%- hole('price', { id }) %>)");
  const holes = {
    price,
    bold: { html: (_ctx, word) => `<b>${word}</b>` },
    row: { view: 'row', locals: async (_ctx, [id]) => ({ id }) },
  };
  const action = ({ state: { hole } }) => hole('bold', 'a') + hole('row', [1]) + hole('row', [2]);
  const inner = [views(folder, { extension: 'ejs' })];
  const { get } = await pageWithHoles(holes, action, { inner });
  await get('/p/1');
  expect(await get('/p/1', as('Ann'))).toMatchObject({
    cache: 'hit',
    text: '<b>a</b>(1 for Ann)(2 for Ann)',
  });
});

test('equal calls are filled once, and all begin before any has to end', async () => {
  const log = [];
  const text = async (_ctx, args) => {
    log.push(args);
    await Promise.resolve();
    log.push('done');
  };
  const calls = [{ a: 1, b: { c: 2, d: 3 } }, { b: { d: 3, c: 2 }, a: 1 }, 1, '1', null, undefined];
  const action = (ctx) => calls.map((args) => ctx.state.hole('x', args)).join();
  const { get } = await pageWithHoles({ x: { text } }, action);
  await get('/p/1');
  log.length = 0;
  expect((await get('/p/1', as('Ann'))).cache).toBe('hit');
  expect(log).toEqual([...calls.slice(1), ...Array(5).fill('done')]);
});

test('what a hole does to its arguments reaches nobody else, nor does a later change by the view', async () => {
  const text = (ctx, { names }) => (names.push(ctx.state.user), names.join());
  const action = (ctx) => {
    const args = { names: ['first'] };
    const marker = ctx.state.hole('x', args);
    args.names.push('late');
    return marker;
  };
  const { get } = await pageWithHoles({ x: { text } }, action);
  for (const name of ['Ann', 'Bob'])
    expect((await get('/p/1', as(name))).text).toBe(`first,${name}`);
});

test('any JSON comes back from the store as it was given', async () => {
  const odd = JSON.parse('{"__proto__":{"a":1},"\\t":"\\t\\u0000\\ud800","":""}');
  const values = [odd, ...fc.sample(fc.jsonValue(), { seed: 1, numRuns: 200 })].map((value, i) => [
    i,
    JSON.parse(JSON.stringify(value)),
  ]);
  const got = [];
  const text = (_ctx, args) => void got.push(args);
  const action = (ctx) => values.map((value) => ctx.state.hole('x', value)).join();
  const setup = { directory: tempDir(), pages: {} };
  const first = await pageWithHoles({ x: { text: () => '' } }, action, setup);
  await first.get('/p/1');
  await first.pages.close();
  const { get } = await pageWithHoles({ x: { text } }, action, setup);
  expect((await get('/p/1', as('Ann'))).cache).toBe('hit');
  expect(got).toEqual(values);
});

const circular: any = {};
circular.self = circular;
class Product {}

test.each([
  [{ at: new Date() }, 'args.at is an instance of Date'],
  [[new Product()], 'args[0] is an instance of Product'],
  [new Map(), 'args is an instance of Map'],
  [{ id: undefined }, 'args.id is undefined'],
  [new Array(1), 'args[0] is undefined'],
  [{ id: NaN }, 'args.id is NaN'],
  [{ id: BigInt(1) }, 'args.id is a bigint'],
  [{ toJSON: () => 1 }, 'args.toJSON is a function'],
  [circular, 'args.self is circular'],
])('what is not plain JSON is an error: case %#', async (args, message) => {
  const { get, errors, stored } = await pageWithHoles({ price }, (ctx) =>
    ctx.state.hole('price', args),
  );
  expect((await get('/p/1')).status).toBe(500);
  expect(errors).toEqual([badHole(message)]);
  expect(await stored()).toEqual([]);
});

test('a marker among the arguments is an error', async () => {
  const action = ({ state: { hole } }) => hole('price', { id: hole('price', { id: 1 }) });
  const { get, errors } = await pageWithHoles({ price }, action);
  expect((await get('/p/1')).status).toBe(500);
  expect(errors).toEqual([badHole("a hole's arguments")]);
});

test('the index that map adds is no argument', async () => {
  let made = 0;
  const action = (ctx) => ['token', 'token'].map(ctx.state.hole).join();
  const { get } = await pageWithHoles({ token: { text: () => ++made, always: true } }, action);
  expect((await get('/p/1')).text).toBe('1,1');
});

describe('a hole that asks for itself', () => {
  const start = (ctx) => ctx.state.hole('tree', 3);

  test('may do so with other arguments', async () => {
    const html = (ctx, n) => (n === 0 ? '.' : `(${ctx.state.hole('tree', n - 1)})`);
    const { get } = await pageWithHoles({ tree: { html } }, start);
    expect((await get('/p/1')).text).toBe('(((.)))');
  });

  test.each([
    ['in a circle', (ctx, n) => ctx.state.hole('tree', (n + 1) % 4), 'is inside itself'],
    ['ever deeper', (ctx, n) => ctx.state.hole('tree', n + 1), 'do not seem to end'],
    [
      'ever wider',
      async ({ state: { hole } }, n) => hole('tree', `${n}a`) + hole('tree', `${n}b`),
      'do not seem to end',
    ],
  ])('%s is an error', async (_how, html, message) => {
    const { get, errors } = await pageWithHoles({ tree: { html } }, start);
    expect((await get('/p/1')).status).toBe(500);
    expect(errors).toEqual([badHole(message)]);
  });
});

test('a page with the same bytes as before has its new arguments', async () => {
  let author = 'Ann';
  const text = (ctx, by) => (ctx.state.user === by ? 'Delete' : '');
  const action = (ctx) => `<p>${ctx.state.hole('own', author)}</p>`;
  const { get, clock } = await pageWithHoles({ own: { text } }, action, { options: { ttl: '1s' } });
  expect((await get('/p/1', as('Ann'))).text).toBe('<p>Delete</p>');
  author = 'Bob';
  clock.advance(2000);
  expect((await get('/p/1', as('Ann'))).text).toBe('<p></p>');
  expect((await get('/p/1', as('Bob'))).text).toBe('<p>Delete</p>');
});
