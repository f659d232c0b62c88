import { randomBytes } from 'node:crypto';
import Koa from 'koa';
import CSRF from 'koa-csrf';
import helmet from 'koa-helmet';
import session from 'koa-session';
import { BodyParam, Controller, Ctx, Get, Post, UseBefore } from 'routing-controllers';
import { configurePages, MemoryPageStore, readBody, StaticPage } from '../../src';
import { startBrowser } from '../helpers/browser';
import { onCleanup } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { recordingLogger } from '../helpers/logger';
import { describeWith } from '../helpers/programs';
import { MOUNTS } from '../pages/support/site';

describeWith(['chromium'], 'a page with holes in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await startBrowser()));

  test.each(MOUNTS)(
    "runs its script under koa-helmet's nonce and passes koa-csrf, under %s",
    async (_name, mount) => {
      let renders = 0;
      @Controller()
      class FormController {
        @Get('/')
        @UseBefore(StaticPage.with({ everyone: true }))
        show(@Ctx() { state: { hole } }: any) {
          renders++;
          return `<!doctype html><meta charset="utf-8"><h1>Grüße, ${hole('name')}</h1><p></p>
          <script nonce="${hole('nonce')}">document.querySelector('p').textContent = 'ran'</script>
          <script>document.querySelector('p').textContent = 'unguarded'</script>
          <form method="post" action="/name"><input type="hidden" name="_csrf" value="${hole('csrf')}">
          <input name="name"><button>Save</button></form>`;
        }

        @Post('/name')
        rename(@Ctx() ctx: any, @BodyParam('name') name: string) {
          ctx.session.name = name;
          return 'Saved';
        }
      }

      const logger = recordingLogger();
      const pages = configurePages({ store: new MemoryPageStore(), logger });
      onCleanup(() => pages.close());
      const app = new Koa({ keys: ['test'] });
      app.silent = true;
      app.use((ctx: any, next) => ((ctx.res.nonce = randomBytes(16).toString('base64')), next()));
      const directives = {
        scriptSrc: [(_req, res) => `'nonce-${res.nonce}'`],
        upgradeInsecureRequests: null,
      };
      app.use(helmet({ contentSecurityPolicy: { directives } }));
      app.use(session(app)).use(readBody()).use(new CSRF());
      app.use(
        pages.holes({
          name: { text: (ctx) => ctx.session.name ?? 'stranger' },
          nonce: { text: (ctx: any) => ctx.res.nonce, always: true },
          csrf: { text: (ctx) => ctx.state._csrf, always: true },
        }),
      );
      mount(app, { controllers: [FormController] });
      const { origin, request } = await listen(app);

      for (const name of ['<b>Zoë</b>', '日本']) {
        const page = await (await browser.newContext()).newPage();
        const response = await page.goto(origin);
        expect(response.headers()['content-encoding']).toBe('gzip');
        expect([await page.textContent('h1'), await page.textContent('p')]).toEqual([
          'Grüße, stranger',
          'ran',
        ]);
        await page.fill('[name=name]', name);
        const [posted] = await Promise.all([page.waitForNavigation(), page.click('button')]);
        expect(posted.status()).toBe(200);
        expect((await page.goto(origin)).headers()['cache-status']).toBe('stillpage; hit');
        expect([await page.textContent('h1'), await page.textContent('p')]).toEqual([
          `Grüße, ${name}`,
          'ran',
        ]);
      }
      expect((await request('/name', { method: 'POST', json: { name: 'a' } })).status).toBe(403);
      expect([renders, logger.lines]).toEqual([1, []]);
    },
  );
});
