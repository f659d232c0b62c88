import { StillpageError } from '../../../common/errors';
import type { Logger } from '../../../common/logger';
import { badOption, checkOptions, isFunction, isTextList, rules } from '../../../common/options';
import type { WarmProgress, WarmResult } from '../../reports';
import type { Refresher } from './refresher';
import { selfRequest, type App } from './self-request';
import { warmOutcome } from './warm-outcome';

export interface WarmOptions {
  /** For paths: the scheme and host that visitors use. Default: those of the latest miss. */
  origin?: string;
  /** Needed only before the first request, under `useKoaServer` or inside another Koa app. */
  app?: App;
  /** Default: 4. */
  concurrency?: number;
  onProgress?: (progress: WarmProgress) => void;
  /** Stops the warming. URLs that were not reached are reported as failed. */
  signal?: AbortSignal;
}

const isWebUrl = (text: unknown): boolean =>
  typeof text === 'string' && /^https?:\/\//i.test(text) && URL.canParse(text);

/** Requests each URL from the app itself, and gives the outcomes in the order of `urls`. */
export async function warm(
  urls: readonly string[],
  options: WarmOptions,
  refresher: Pick<Refresher, 'apps' | 'closing'>,
  logger: Logger,
): Promise<WarmResult[]> {
  if (!isTextList(urls))
    throw badOption('warm', "give a list of URLs or paths, such as ['/news'].");
  checkOptions('warm', options, {
    origin: [isWebUrl, "a scheme and host, such as 'https://example.com'"],
    app: [(value) => isFunction((value as Partial<App> | null)?.callback), 'the Koa application'],
    concurrency: rules.count,
    onProgress: rules.function,
    signal: [(value) => value instanceof AbortSignal, 'an AbortSignal'],
  });
  const { apps } = refresher;
  const { app = apps.latest, origin = apps.origin, concurrency = 4, onProgress } = options;
  if (!app) {
    throw new StillpageError('STILLPAGE_NO_APP', 'warm: no app is known yet. Pass it as { app }.');
  }
  if (!origin && urls.some((url) => url.startsWith('/'))) {
    throw badOption('warm', 'a page belongs to a host. Give full URLs, or { origin }.');
  }

  const secure = [origin ?? '', ...urls].find((url) => isWebUrl(url) && /^https:/i.test(url));
  const secureOrigin = secure && new URL(secure).origin;
  const seenPlain = secureOrigin && apps.visited.has(secureOrigin.replace('https:', 'http:'));
  if (seenPlain && !(app as { proxy?: boolean }).proxy && !apps.visited.has(secureOrigin)) {
    const message = `stillpage: warming ${secureOrigin}, but Koa sees visitors at http:// and app.proxy is off, so they will not get these pages. Set app.proxy, or warm the http:// origin.`;
    logger.warn({ origin: secureOrigin }, message);
  }

  const results: WarmResult[] = [];
  const queue = urls.entries();
  let done = 0;
  const work = async (): Promise<void> => {
    for (const [position, url] of queue) {
      const result = options.signal?.aborted
        ? { url, outcome: 'failed' as const, detail: 'aborted' }
        : await warmOne(app, url, origin, refresher.closing);
      results[position] = result;
      done++;
      onProgress?.({ done, total: urls.length, result });
    }
  };
  await Promise.all(Array.from({ length: Math.min(concurrency, urls.length) }, work));
  const unstored = results.filter(
    ({ outcome, detail }) => outcome !== 'stored' && outcome !== 'hit' && detail !== 'aborted',
  );
  if (unstored[0]) {
    const { url, status, detail } = unstored[0];
    const message = `stillpage: warm did not store ${unstored.length} of ${urls.length} pages. The first, ${url}: ${detail}.`;
    logger.warn({ url, status, detail }, message);
  }
  return results;
}

async function warmOne(
  app: App,
  url: string,
  base: string | undefined,
  signal: AbortSignal,
): Promise<WarmResult> {
  const full = base && url.startsWith('/') ? new URL(base).origin + url : url;
  if (!isWebUrl(full)) return { url, outcome: 'failed', detail: 'not a path or an http(s) URL' };
  const { origin, pathname, search } = new URL(full);
  try {
    const headers = { 'accept-encoding': 'br, gzip' };
    const answer = await selfRequest(app, { origin, target: pathname + search, headers }, signal);
    return { url, ...warmOutcome(answer.status, answer.outcome) };
  } catch (error) {
    return { url, outcome: 'failed', detail: (error as Error).message };
  }
}
