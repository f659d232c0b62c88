import type { ResultExecutingContext, ResultFilter } from '../../index';
import type { Page } from './paged';

/** A result filter: tells an API client where a `@Paged` list goes on (RFC 8288). */
export class PageLinks implements ResultFilter {
  onResultExecuting({ ctx }: ResultExecutingContext): void {
    const { page } = ctx.state as { page?: Page };
    if (!page) return;
    if (page.number > 1) ctx.append('Link', `<?page=${page.number - 1}>; rel="prev"`);
    if (page.number < page.last) ctx.append('Link', `<?page=${page.number + 1}>; rel="next"`);
  }
}
