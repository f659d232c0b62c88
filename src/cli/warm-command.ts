import type { Command } from 'commander';
import type { WarmResult } from '../services/reports';
import { addHeader, addText, parseCount, parseDuration, parseOrigin } from './arguments';
import { CommandError } from './errors/command-error';
import { printJson, printLine, printNote } from './output';
import { ProgressBar } from './warm/progress-bar';
import { nameOfFile, readTextFile } from './warm/read-text';
import { addSitemap, type SitemapOptions } from './warm/sitemaps';
import { givenUrl, parseUrlList } from './warm/urls';
import { visit, type VisitOptions } from './warm/visit';
import { Worklist } from './warm/worklist';

interface WarmOptions extends SitemapOptions, VisitOptions {
  readonly list?: string[];
  readonly sitemap?: string[];
  readonly concurrency: number;
  readonly maxPages: number;
  readonly json?: boolean;
}

export function addWarmCommand(program: Command): void {
  program
    .command('warm')
    .description('request pages from a running site, so that they are stored')
    .argument('[urls...]', 'URLs, or paths on --origin')
    .option('--list <file>', 'a file with one URL or path a line; - is standard input', addText)
    .option('--sitemap <url-or-file>', 'a sitemap or sitemap index, plain or gzipped', addText)
    .option('--crawl', 'also follow links, on the same origin only')
    .option(
      '--origin <url>',
      'the site that paths belong to; URLs elsewhere are skipped',
      parseOrigin,
    )
    .option('--concurrency <count>', 'requests at a time', parseCount, 4)
    .option('--max-pages <count>', 'stop after this many URLs', parseCount, 50_000)
    .addOption(
      program
        .createOption('--timeout <duration>', 'limit for one request')
        .argParser(parseDuration)
        .default(30_000, '30s'),
    )
    .option('--header <line>', 'send this header, such as "Accept-Language: de"', addHeader)
    .option('--charset <name>', 'encoding of a list or sitemap that is not UTF-8 or UTF-16')
    .option('--json', 'print the outcome as JSON')
    .action(warm);
}

async function warm(urls: string[], options: WarmOptions): Promise<void> {
  const work = await gather(urls, options);
  const bar = new ProgressBar(process.stderr);
  const show = (result: WarmResult): void => {
    bar.clear();
    const detail = result.detail ? `  (${result.detail})` : '';
    if (!options.json) printLine(`${result.outcome.padEnd(7)}  ${result.url}${detail}`);
    bar.draw(work.results.length, work.total);
  };
  bar.draw(0, work.total);
  work.results.forEach(show);
  await work.run(options.concurrency, (url) => visit(url, work, options), show);
  bar.clear();

  const counts = { stored: 0, hit: 0, skipped: 0, failed: 0 };
  for (const { outcome } of work.results) counts[outcome]++;
  if (options.json) printJson({ ...counts, truncated: work.isTruncated, results: work.results });
  else
    printLine(
      Object.entries(counts)
        .map(([name, count]) => `${count} ${name}`)
        .join(', '),
    );

  if (work.isTruncated)
    printNote(`Stopped at --max-pages ${options.maxPages}. There are more URLs.`);
  const isCold = counts.stored + counts.hit === 0;
  if (isCold) printNote('No page was warmed.');
  if (isCold || counts.failed > 0) process.exitCode = 1;
}

/** Reads every source first, so that a mistake in one is reported before any page is requested. */
async function gather(urls: string[], options: WarmOptions): Promise<Worklist> {
  const { origin, list = [], sitemap = [] } = options;
  const work = new Worklist(options.maxPages);
  const add = (url: URL): void => work.add(url, origin ?? url.origin);

  if (urls.length + list.length + sitemap.length === 0) {
    if (!origin || !options.crawl) throw new CommandError('Give URLs, --list or --sitemap.');
    add(new URL(origin));
  }
  for (const text of urls) add(givenUrl(text.trim(), origin));
  for (const file of list) {
    const text = await readTextFile(file, options.charset);
    for (const url of parseUrlList(text, nameOfFile(file), origin)) add(url);
  }
  for (const source of sitemap) await addSitemap(source, work, options);
  if (work.total === 0) throw new CommandError('Found no URL to warm.');
  return work;
}
