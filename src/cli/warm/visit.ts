import iconv from 'iconv-lite';
import { readCacheStatus } from '../../services/http/cache-status';
import { warmOutcome } from '../../services/pages/background/warm-outcome';
import type { WarmResult } from '../../services/reports';
import { charsetOf, type ClientOptions, failureOf, get, redirectOf } from './client';
import { linksOf } from './markup';
import { readAll } from './read-text';
import type { Worklist } from './worklist';

export interface VisitOptions extends ClientOptions {
  readonly crawl?: boolean;
}

/** Requests one page, and queues what it leads to on the same origin. Never rejects. */
export async function visit(url: URL, work: Worklist, options: VisitOptions): Promise<WarmResult> {
  try {
    // A browser's preference, so that a page with several formats is warmed as visitors get it.
    const response = await get(url, 'text/html, */*;q=0.8', options);
    const redirect = redirectOf(response, url);
    const verdict = judge(response, url, redirect, options);

    const isHtml = /^(text\/html|application\/xhtml)/i.test(
      response.headers.get('content-type') ?? '',
    );
    let targets = redirect ? [redirect] : [];
    if (options.crawl && response.ok && isHtml) {
      targets = linksOf(await htmlOf(response), url);
    } else if (verdict.outcome === 'stored' || verdict.outcome === 'hit') {
      // A cache on the way keeps only a response that was read to its end.
      await response.body?.pipeTo(new WritableStream());
    } else {
      await response.body?.cancel();
    }
    for (const target of targets) if (target.origin === url.origin) work.add(target, url.origin);
    return { url: url.href, status: response.status, ...verdict };
  } catch (error) {
    return { url: url.href, outcome: 'failed', detail: failureOf(error, options) };
  }
}

function judge(
  { status, headers }: Response,
  url: URL,
  redirect: URL | undefined,
  { crawl }: VisitOptions,
): Pick<WarmResult, 'outcome' | 'detail'> {
  if (redirect) {
    const where = redirect.origin === url.origin ? '' : 'another origin, ';
    return { outcome: 'skipped', detail: `redirects to ${where}${redirect.href}` };
  }
  // Public pages do link to protected ones.
  if (crawl && (status === 401 || status === 403))
    return { outcome: 'skipped', detail: `status ${status}` };
  return warmOutcome(status, readCacheStatus(headers.get('cache-status') ?? ''));
}

/** As lenient as a browser: a stray byte in the text should not hide a page's links. */
async function htmlOf(response: Response): Promise<string> {
  const charset = charsetOf(response) ?? 'utf-8';
  const bytes = await readAll(response.body);
  return iconv.decode(bytes, iconv.encodingExists(charset) ? charset : 'utf-8');
}
