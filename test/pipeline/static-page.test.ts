import { Authorized, Controller, Get, Render, UseBefore } from 'routing-controllers';
import { configurePages, MemoryPageStore, Produces, ResponseHeader, StaticPage } from '../../src';
import { onCleanup } from '../helpers/cleanup';
import { mount, useLogger, views } from './support/mount';

let runs: number;
beforeEach(() => {
  runs = 0;
  const pages = configurePages({ store: new MemoryPageStore(), logger: useLogger() });
  onCleanup(() => pages.close());
});

@Controller()
class Pages {
  @Get('/private')
  @UseBefore(StaticPage.with({ shared: true }))
  @Authorized()
  private() {
    return `private ${++runs}`;
  }

  @Get('/formats')
  @UseBefore(StaticPage)
  @Produces('json', 'html')
  @Render('page')
  formats() {
    return { run: ++runs };
  }

  @Get('/long')
  @UseBefore(StaticPage)
  long() {
    return 'long '.repeat(1000);
  }
}

test('a page that an admin has warmed is still 401 for a stranger', async () => {
  const site = await mount({
    controllers: [Pages],
    authorizationChecker: ({ context }) => context.get('x-admin') === 'yes',
  });
  const admin = { headers: { 'x-admin': 'yes' } };
  await site.request('/private', admin);

  expect(await site.request('/private', admin)).toMatchObject({ text: 'private 1', cache: 'hit' });
  expect((await site.request('/private')).status).toBe(401);
});

test("each format is a page of its own, with its result filters' headers", async () => {
  const site = await mount(
    { controllers: [Pages], filters: [new ResponseHeader('X-A', '1')] },
    views(),
  );
  const ask = (accept: string) => site.request('/formats', { headers: { accept } });
  await ask('application/json');
  await ask('text/html');

  const hit = { cache: 'hit', headers: { 'x-a': '1', vary: expect.stringMatching(/Accept(,|$)/) } };
  expect(await ask('*/*')).toMatchObject({ ...hit, text: '{"run":1}' });
  expect(await ask('text/*')).toMatchObject({ ...hit, text: '<page>{"run":2}' });
});

test("an error after a compressed hit is not sent with the page's headers", async () => {
  const failing = { onResourceExecuted: ({ ctx }) => ctx.get('x-fail') && ctx.throw(409, 'late') };
  const site = await mount({ controllers: [Pages], filters: [failing], development: false });
  const headers = { 'accept-encoding': 'gzip' };
  await site.request('/long', { headers });
  expect(await site.request('/long', { headers })).toMatchObject({
    cache: 'hit',
    headers: { 'content-encoding': 'gzip' },
  });

  const reply = await site.request('/long', { headers: { ...headers, 'x-fail': 'yes' } });
  expect([reply.status, reply.text, reply.headers.etag]).toEqual([409, 'late', undefined]);
});
