import Koa from 'koa';
import { Browser } from 'playwright-core';
import { useMvcServer } from '../../src';
import { startBrowser } from '../helpers/browser';
import { listen } from '../helpers/http';
import { describeWith } from '../helpers/programs';
import { watchedPage } from '../sample/support/watched-page';
import { withDashboard } from './support';

const MARKUP = `"'><img/id=planted/src=x><script>alert(1)</script>`;
const COOKIE = `"'><img/id/planted><b>`;
const LONG = 'W'.repeat(400);

describeWith(['chromium'], 'the dashboard in Chromium', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await startBrowser();
  });

  async function hostileSite() {
    const strict: Koa.Middleware = (ctx, next) => {
      ctx.set('Content-Security-Policy', "default-src 'none'");
      ctx.set('Referrer-Policy', 'no-referrer');
      return next();
    };
    const site = await withDashboard(useMvcServer, (ctx) => `${ctx.get('accept-language')}.`, {
      route: /^\/p\/(.*)$/,
      outer: [strict],
      options: { tags: [MARKUP, LONG, '\u202egnp.exe'] },
      board: {
        links: [{ text: MARKUP, href: `/${MARKUP}` }],
        fields: () => ({ [MARKUP]: MARKUP }),
      },
    });
    const { port } = site.server.address() as { port: number };
    return { ...site, origin: `http://127.0.0.1:${port}` };
  }

  test.each([1280, 320])('hostile text stays text, and fits in %i pixels', async (width) => {
    const { get, pages, origin } = await hostileSite();
    await get(`/p/${MARKUP}`);
    await pages.purge({ tags: [MARKUP, LONG], urls: [`/${MARKUP}`] });
    for (const url of [`/p/${MARKUP}`, `/p/${LONG}`]) await get(url, { 'accept-language': MARKUP });

    const page = await watchedPage(browser, origin, width);
    await page.goto('/stillpage');
    // This arrives through the live refresh.
    await get(`/p/${MARKUP}`, { cookie: `${COOKIE}=1; ${LONG}=2` });
    await page.locator('#reasons').getByText(COOKIE).waitFor();
    await page.getByLabel('Look up a URL').fill(`/p/${MARKUP}`);
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: '1 variant stored' }).waitFor();
    for (const part of ['nav', '#removal', '.variant', '#reasons', '#purges', '#pages']) {
      expect([part, await page.textContent(part)]).toEqual([part, expect.stringContaining(MARKUP)]);
    }
    expect(await page.textContent('.variant')).toContain('\\u202egnp.exe');
    expect(await page.locator('img, b').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);

    await page.getByRole('button', { name: 'Purge this URL' }).click();
    await page.getByRole('heading', { name: 'Not stored' }).waitFor();
    await page.locator('#pages').getByRole('link', { name: MARKUP }).click();
    await page.getByRole('heading', { name: `Stored pages tagged ${MARKUP}` }).waitFor();
    page.once('dialog', (dialog) => dialog.accept());
    await page.getByRole('button', { name: 'Purge all' }).click();
    await page.locator('#pages').getByText('None.').waitFor();
  });

  test('a form on another origin purges nothing', async () => {
    const { get, origin } = await hostileSite();
    await get('/p/1');
    const form = `<form method="post" action="${origin}/stillpage/purge/all"><button>Go</button></form>`;
    const other = await listen(new Koa().use((ctx) => (ctx.body = form)));
    const page = await browser.newPage();
    await page.goto(other.origin);
    await page.getByRole('button').click();
    await page.getByText('The form came from another site').waitFor();
    expect((await get('/p/1')).cache).toBe('hit');
  });
});
