import { isFresh, type PageInfo } from '../../stores/page';
import type { ListedPage } from '../../reports';
import { isOwnTag } from '../../stores/tags';

/** What a listing shows of a page. */
export function listedPage(info: PageInfo, now: number): ListedPage {
  return {
    url: info.url,
    route: info.route,
    ageMs: Math.max(0, now - info.renderedAt),
    size: info.size,
    stale: !isFresh(info, now),
    tags: info.tags.filter((tag) => !isOwnTag(tag)),
  };
}
