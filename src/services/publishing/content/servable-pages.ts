import { fileTag } from '../../stores/tags';
import { isFresh, type PageInfo } from '../../stores/page';
import { fromStore } from '../outbox/deadline';
import type { PublishingHost } from '../base/publishing-host';
import { listings } from '../../stores/listings';

const STEP = 500;

/** The pages that the app would serve as hits and that may go to a file server, some at a time. */
export async function* servablePages(
  host: PublishingHost,
  tag?: string,
): AsyncIterable<PageInfo[]> {
  for await (const pages of listings((step) => fromStore(host.store.list(step)), {
    tag,
    limit: STEP,
  })) {
    yield pages.filter(
      (info) =>
        info.reach === 'file' &&
        info.version === host.version &&
        isFresh(info, host.clock.now()) &&
        !host.isWithheld(info),
    );
  }
}

export async function servableAt(host: PublishingHost, url: string): Promise<PageInfo | undefined> {
  let newest: PageInfo | undefined;
  for await (const pages of servablePages(host, fileTag(url))) {
    for (const info of pages) {
      // A tag alone proves nothing: an app may make its tags of a visitor's text.
      if (info.url === url && info.renderedAt >= (newest?.renderedAt ?? 0)) newest = info;
    }
  }
  return newest;
}
