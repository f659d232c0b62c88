import { cookiesIn } from '../request/cookies';
import type { PageId } from '../request/page-key';
import { splitUrl, withQuery } from '../request/query';
import type { PageRoute } from '../settings/page-route';
import type { Attempt } from './attempt';
import type { Hiding } from './hide-inputs';
import type { Reads } from './render-watch';

/** A response that is shared with nobody should be what it would have been without the cache. */
export function undoHiding(attempt: Attempt, hiding: Hiding, reads: Reads): void {
  const { ctx, id, route } = attempt.exchange;
  if (ctx.headerSent || ctx.respond === false) return;
  const location = ctx.res.getHeader('location');
  if (hiding.hasReadUrl && typeof location === 'string') {
    ctx.set('Location', withHiddenQuery(location, id, route));
  }
  if (reads.has('header:cookie')) spareHiddenCookies(attempt, hiding);
  const checked = reads.has('header:if-none-match') || reads.has('header:if-modified-since');
  if (checked && ctx.fresh) ctx.status = 304;
}

/** A render that did not find a cookie must not replace it. From now on it is shown that cookie. */
function spareHiddenCookies({ exchange, before }: Attempt, hiding: Hiding): void {
  const { ctx, route } = exchange;
  const fromFront = [before.get('set-cookie')?.[1] ?? []].flat();
  const lines = [ctx.res.getHeader('set-cookie') ?? []].flat().map(String);
  const harmless = lines.filter((line) => {
    const name = cookiesIn(line)[0]?.name ?? '';
    if (fromFront.includes(line) || !hiding.hidesCookie(name)) return true;
    route.lessons.noteCookieUpdate(name);
    return false;
  });
  if (harmless.length === lines.length) return;
  if (harmless.length > 0) ctx.res.setHeader('Set-Cookie', harmless);
  else ctx.res.removeHeader('Set-Cookie');
}

/** A redirect that was made of the query is shared with nobody, so it gets back what was hidden. */
export function withHiddenQuery(location: string, id: PageId, route: PageRoute): string {
  const { path, query } = id.routed ?? id;
  if (query.hidden.length === 0) return location;
  const hidden = query.hidden.map(({ text }) => text).join('&');
  const tail = `${query.counted === '' ? '?' : '&'}${hidden}`;
  const returnTo = encodeURIComponent(withQuery(path, query.counted));
  const [, target = '', fragment = ''] = /^([^#]*)(.*)$/s.exec(location) ?? [];
  const at = target.lastIndexOf(returnTo) + returnTo.length;
  if (target.includes(returnTo) && (at === target.length || target[at] === '&')) {
    return target.slice(0, at) + encodeURIComponent(tail) + target.slice(at) + fragment;
  }
  // The URL may have been read only for a log line, and the target may be another site's.
  const search = splitUrl(target)[1];
  const isHere = !/^([a-z][\w+.-]*:|\/\/)/i.test(target) || target.startsWith(`${id.origin}/`);
  const repeats = isHere ? search.endsWith(query.counted) : search === query.counted;
  if (!repeats || !(isHere || !route.keyNames || target.endsWith(withQuery(path, search))))
    return location;
  const joint = /^[^?]*\?(.*&)?$/s.test(target) ? '' : target.includes('?') ? '&' : '?';
  return target + joint + hidden + fragment;
}
