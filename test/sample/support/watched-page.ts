import { Browser, Page } from 'playwright-core';
import { onCleanup } from '../../helpers/cleanup';

/** A new visitor. The test fails on a script error, a CSP violation or a foreign request. */
export async function watchedPage(browser: Browser, origin: string, width: number): Promise<Page> {
  const context = await browser.newContext({
    baseURL: origin,
    viewport: { width, height: 800 },
  });
  const faults = [];
  context.on('weberror', (error) => faults.push(error.error().message));
  context.on('console', (line) => /Content.Security/.test(line.text()) && faults.push(line.text()));
  context.on('request', (r) => r.url().startsWith(origin) || faults.push(r.url()));
  onCleanup(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  return context.newPage();
}
