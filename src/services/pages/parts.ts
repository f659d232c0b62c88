import type { Publishing } from '../publishing/publishing';
import type { Refresher } from './background/refresher';
import type { GuardedStore } from './guarded-store';
import type { PageSender } from './http/page-sender';
import type { Monitor } from './monitor';
import type { Purger } from './purging/purger';
import type { Settings } from './settings';

/** The pieces of a `PageCache` that serving a request needs. */
export interface Parts {
  readonly settings: Settings;
  readonly store: GuardedStore;
  readonly monitor: Monitor;
  readonly sender: PageSender;
  readonly purger: Purger;
  readonly refresher: Refresher;
  readonly publishing: Publishing;
}
