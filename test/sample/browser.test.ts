import { Browser, Page } from 'playwright-core';
import { startBrowser } from '../helpers/browser';
import { describeWith } from '../helpers/programs';
import { Sample, startSample } from '../helpers/sample';
import { watchedPage } from './support/watched-page';

const MARKUP = `"></title></textarea><img id="planted" src="x"><script>alert(1)</script>`;

describeWith(['chromium'], 'in Chromium', () => {
  let site: Sample;
  let browser: Browser;
  beforeAll(async () => {
    site = await startSample();
    browser = await startBrowser();
  });

  async function visit(url: string, width = 1280): Promise<Page> {
    const page = await watchedPage(browser, site.origin, width);
    await page.goto(url);
    return page;
  }

  async function signIn(width?: number): Promise<Page> {
    const page = await visit('/admin', width);
    await page.getByLabel('Admin token').fill(site.token);
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: 'Page cache' }).waitFor();
    return page;
  }

  const save = (page: Page) => page.getByRole('button', { name: 'Save' }).click();

  test('a hit, an edit, the new text, and the purge on the open dashboard', async () => {
    const dashboard = await signIn();
    const page = await dashboard.context().newPage();
    const open = async () => (await page.goto('/news/7')).headerValue('cache-status');
    expect(await open()).toBe('stillpage; fwd=uri-miss; stored');
    expect(await open()).toBe('stillpage; hit');

    await page.goto('/admin/news/7');
    await page.getByLabel('Title').fill('Fog lifts');
    await save(page);
    await page.getByText('The article is saved').waitFor();
    await page.goto('/news/7');
    expect(await page.textContent('h1')).toBe('Fog lifts');
    await site.request('/api/news', { headers: { cookie: 'basket=1' } });

    await dashboard.bringToFront();
    await dashboard.locator('#reasons').getByText('cookie', { exact: true }).waitFor();
    expect(await dashboard.locator('#purges .purged').allTextContents()).toEqual(['/news/7']);
    expect(await dashboard.locator('.chart').getAttribute('aria-label')).toBe(
      'In the last minute: 1 hits, 2 misses, 1 bypasses',
    );

    await dashboard.getByRole('button', { name: 'Purge /news/7' }).click();
    await dashboard.locator('#pages').getByText('None.').waitFor();
  });

  test('an invalid form keeps what was typed, with each error beside its field', async () => {
    const page = await signIn();
    await page.goto('/admin/products/3');
    await page.getByLabel('Name').fill('');
    await page.getByLabel('Description').fill(`\nЧай ${MARKUP}`);
    await page.getByLabel('Price').fill('12,50');
    await save(page);

    expect(await page.textContent('#name + .error')).toBe('Name must not be empty.');
    expect(await page.textContent('#priceCents + .error')).toMatch(
      /^Price in cents must be a whole/,
    );
    expect(await page.getByLabel('Description').inputValue()).toBe(`\nЧай ${MARKUP}`);
    expect(await page.getByLabel('Price').inputValue()).toBe('12,50');

    await page.getByLabel('Name').fill('Tea');
    await page.getByLabel('Price').fill(' 1250 ');
    await save(page);
    await page.getByText('The product is saved').waitFor();
    expect((await site.request('/api/products/3')).json).toMatchObject({
      name: 'Tea',
      priceCents: 1250,
    });
  });

  test('markup stays text everywhere', async () => {
    const page = await signIn();
    const shows = async (url: string) => {
      await page.goto(url);
      expect([url, await page.textContent('main')]).toEqual([url, expect.stringContaining(MARKUP)]);
      expect(await page.locator('#planted').count()).toBe(0);
    };
    await site.api('PUT', '/api/news/60', { title: MARKUP, body: MARKUP });
    await site.api('PUT', '/api/products/60', { name: MARKUP, description: MARKUP, priceCents: 1 });
    for (const url of ['/', '/api/news/60']) await shows(url);
    for (const url of ['/news', '/news/60', '/products', '/products/60']) {
      await shows(url);
      await shows(`/admin${url}`);
    }
    expect(await page.getByLabel('Name').inputValue()).toBe(MARKUP);

    await page.goto('/admin');
    await page.getByLabel('Tag', { exact: true }).fill(MARKUP);
    await page.keyboard.press('Enter');
    await page.locator('#purges').getByText(MARKUP).waitFor();
    await site.request('/news/9?q=<img/id=planted>');
    await page.locator('#pages').getByText('/news/9?q=').waitFor();
    expect(await page.locator('#planted').count()).toBe(0);
    await shows(`/admin?tag=${encodeURIComponent(MARKUP)}`);
  });

  test('a product goes into the basket from a cached page, and the header counts it', async () => {
    const page = await visit('/products/8', 320);
    for (const count of ['1', '2']) {
      await page.goto('/products/8');
      await page.getByRole('button', { name: 'Add to basket' }).click();
      await page.getByRole('link', { name: `Basket ${count}` }).waitFor();
    }
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    const response = await page.goto('/products/8');
    expect(await response.headerValue('cache-status')).toBe('stillpage; hit');
    await page.getByRole('link', { name: 'Basket 2' }).click();
    await page.getByRole('button', { name: 'Remove' }).click();
    await page.getByRole('link', { name: 'Basket 0' }).waitFor();
    expect(await page.context().cookies()).toEqual([]);
  });

  test("the dashboard's own header signs out", async () => {
    const page = await signIn();
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByLabel('Admin token').waitFor();
    await page.goto('/admin');
    expect(page.url()).toBe(`${site.origin}/admin/sign-in`);
  });

  test('deleting asks first', async () => {
    const page = await signIn();
    await page.goto('/admin/news');
    const button = page.locator('[action="/admin/news/55/delete"] button');
    await button.click(); // With no listener, Playwright answers "Cancel".
    expect((await site.request('/news/55')).status).toBe(200);
    page.once('dialog', (dialog) => dialog.accept());
    await button.click();
    await page.getByText('The article is deleted').waitFor();
    expect((await site.request('/news/55')).status).toBe(404);
  });

  test('a stranger, a wrong token and a form without its token are refused', async () => {
    const stranger = await visit('/admin/news/1');
    expect(stranger.url()).toBe(`${site.origin}/admin/sign-in`);
    await stranger.getByLabel('Admin token').fill('wrong');
    await stranger.keyboard.press('Enter');
    await stranger.getByText('That is not the admin token').waitFor();

    const page = await signIn();
    await page.goto('/admin/news/1');
    await page.getByLabel('Title').fill('Forged');
    await page.locator('main [name=_csrf]').evaluate((input) => input.remove());
    await save(page);
    await page.getByText('Error 403').waitFor();
    expect((await site.request('/news/1')).text).not.toContain('Forged');
  });

  test('nothing is wider than a small phone', async () => {
    await site.api('PUT', '/api/news/59', { title: 'W'.repeat(200), body: 'W'.repeat(500) });
    const page = await signIn(320);
    const admin = ['/admin', '/admin/news', '/admin/products', '/admin/news/59'];
    for (const url of ['/', '/news', '/news/59', '/products', '/products/1', '/gone', ...admin]) {
      await page.goto(url);
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      expect([url, width]).toEqual([url, 320]);
    }
  });
});
