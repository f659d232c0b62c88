import type { Command } from 'commander';
import { configurePages } from '../services/pages/configure-pages';
import { listedPage } from '../services/pages/observing/listed-page';
import type { ListedPage } from '../services/reports';
import { isFresh, type PageInfo } from '../services/stores/page';
import type { PageStore } from '../services/stores/page-store';
import { addText, parseCount } from './arguments';
import { CommandError, reasonOf } from './errors/command-error';
import { type StoreOptions, usingStore, withStoreOptions } from './open-store';
import {
  countOf,
  formatAge,
  formatBytes,
  printJson,
  printLine,
  printNote,
  printTable,
} from './output';
import { listings } from '../services/stores/listings';

interface Options extends StoreOptions {
  readonly json?: boolean;
}

export function addStoreCommands(program: Command): void {
  const list = program
    .command('list')
    .description('show the stored pages')
    .option('--tag <tag>', 'only the pages that have this tag')
    .option('--limit <count>', 'at most this many', parseCount)
    .action(listPages);
  const purge = program
    .command('purge')
    .description('remove pages, for every process that uses the store')
    .argument('[urls...]', 'paths, or full URLs for one host only')
    .option('--tag <tag>', 'the pages that have this tag; may be repeated', addText)
    .option('--soft', 'only mark them stale')
    .addOption(program.createOption('--all', 'every page').conflicts(['tag', 'soft']))
    .action(purgePages);
  const stats = program
    .command('stats')
    .description('count the stored pages and the work that waits for publishers')
    .action(showStats);
  [list, purge, stats].forEach(withStoreOptions);
}

async function* pagesIn(store: PageStore, tag?: string): AsyncIterable<PageInfo> {
  for await (const pages of listings((step) => store.list(step), { tag, limit: 200 })) yield* pages;
}

function listPages(options: Options & { tag?: string; limit?: number }): Promise<void> {
  return usingStore(options, async (store) => {
    const now = Date.now();
    const pages: (ListedPage & { version: string })[] = [];
    for await (const info of pagesIn(store, options.tag)) {
      pages.push({ ...listedPage(info, now), version: info.version });
      if (pages.length === options.limit) break;
    }
    pages.sort((a, b) => a.url.localeCompare(b.url, 'en', { numeric: true }));

    if (options.json) return printJson({ pages });
    if (pages.length === 0) return printLine('No pages.');
    printTable([
      ['URL', 'ROUTE', 'AGE', 'SIZE', 'TAGS'],
      ...pages.map(({ url, route, ageMs, stale, size, tags }) => {
        const age = formatAge(ageMs) + (stale ? ' (stale)' : '');
        return [url, route, age, formatBytes(size), tags.join(' ')];
      }),
    ]);
  });
}

function purgePages(
  urls: string[],
  options: Options & { tag?: string[]; soft?: boolean; all?: boolean },
): Promise<void> {
  const { tag: tags = [], soft = false, all = false } = options;
  if (all === urls.length + tags.length > 0) {
    throw new CommandError('Give URLs or --tag, or else --all.');
  }
  return usingStore(options, async (store) => {
    const report = (_fields: object, message: string): void => printNote(message);
    const logger = { info: report, warn: report, error: report };
    // It serves no page, so the notice of development mode does not apply.
    const pages = configurePages({ store, logger, verify: 0 });
    try {
      const event = await (all ? pages.clear() : pages.purge({ urls, tags, soft }));
      if (options.json) return printJson(event);
      printLine(`${soft ? 'Marked stale' : 'Purged'}: ${countOf(event?.count ?? 0, 'page')}`);
    } catch (error) {
      // The cache promises to retry, but this process is about to end.
      if ((error as { code?: string }).code !== 'STILLPAGE_PURGE_PENDING') throw error;
      throw new CommandError(
        `The purge may not have reached the store: ${reasonOf(error)}. Run it again.`,
      );
    } finally {
      await pages.close();
    }
  });
}

function showStats(options: Options): Promise<void> {
  return usingStore(options, async (store) => {
    const now = Date.now();
    const routes = new Map<string, { pages: number; stale: number; bytes: number }>();
    for await (const info of pagesIn(store)) {
      const { route, size } = info;
      const { pages = 0, stale = 0, bytes = 0 } = routes.get(route) ?? {};
      routes.set(route, {
        pages: pages + 1,
        stale: stale + Number(!isFresh(info, now)),
        bytes: bytes + size,
      });
    }
    // The memory tier would be this process's own, and empty.
    const tiers = Object.entries(await store.usage()).filter(([tier]) => tier !== 'memory');
    const outbox = await store.outbox.depths(now);
    const byRoute = [...routes].sort(([a], [b]) => a.localeCompare(b, 'en'));

    if (options.json) {
      return printJson({
        tiers: Object.fromEntries(tiers),
        routes: Object.fromEntries(byRoute),
        outbox,
      });
    }
    for (const [tier, { pages, bytes }] of tiers) {
      printLine(`${tier}: ${countOf(pages, 'page')}, ${formatBytes(bytes)}`);
    }
    for (const [queue, { entries, due }] of Object.entries(outbox)) {
      printLine(`outbox of ${queue}: ${countOf(due, 'task')} waiting, ${entries - due} scheduled`);
    }
    if (byRoute.length === 0) return;
    printLine('');
    printTable([
      ['ROUTE', 'PAGES', 'STALE', 'SIZE'],
      ...byRoute.map(([route, { pages, stale, bytes }]) => [
        route,
        `${pages}`,
        `${stale}`,
        formatBytes(bytes),
      ]),
    ]);
  });
}
