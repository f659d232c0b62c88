import type { Clock } from '../../common/clock';
import type { Logger } from '../../common/logger';
import type { PageEvents, PublisherStats } from '../pages/reports';
import type { PageInfo } from '../stores/page';
import type { PageStore } from '../stores/page-store';
import type { PagePublisher } from './page-publisher';

/** What the page cache lends to its publishers. */
export interface PublishingHost {
  /** The store itself, with no time-outs: a call may hang. */
  readonly store: PageStore;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly version: string;
  emit<E extends 'publish' | 'publishError'>(event: E, ...args: PageEvents[E]): void;
  /** Whether a purge that has not reached the store yet covers the page. */
  isWithheld(info: PageInfo): boolean;
  /** Renders the page again in the background. Never rejects; does nothing without an app. */
  refresh(info: PageInfo): Promise<void>;
}

export class Publishing {
  constructor(_publishers: readonly PagePublisher[], _host: PublishingHost) {}

  /** Response headers for a stored page whose reach is not `origin`. Asked once for each page. */
  headersFor(_info: PageInfo): Record<string, string> {
    return {};
  }

  /** Response headers that keep a CDN from storing a response. */
  get uncachedHeaders(): Record<string, string> {
    return {};
  }

  /** This process has just written to the outbox. */
  wake(): void {}

  async stats(): Promise<Record<string, PublisherStats>> {
    return {};
  }

  async close(): Promise<void> {}
}
