import type { Clock } from '../../../common/clock';
import type { Logger } from '../../../common/logger';
import type { PageEvents } from '../../reports';
import type { PageInfo } from '../../stores/page';
import type { PageStore } from '../../stores/page-store';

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
