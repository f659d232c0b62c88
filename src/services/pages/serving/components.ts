import type { Publishing } from '../../publishing/publishing';
import type { AnonymousRenders } from '../background/anonymous-renders';
import type { Refresher } from '../background/refresher';
import type { Monitor } from '../observing/monitor';
import type { Purger } from '../purging/purger';
import type { ExpirySpread } from '../rendering/expiry-spread';
import type { Entries } from '../request/entries';
import type { PageSender } from '../sending/page-sender';
import type { Settings } from '../settings/settings';
import type { Extensions } from '../storing/extensions';
import type { GuardedStore } from '../storing/guarded-store';
import type { Sampler } from './sampler';
import type { StoredPages } from './stored-pages';

/** The pieces of a `PageCache`. What uses them picks the few that it needs. */
export interface Components {
  readonly settings: Settings;
  readonly store: GuardedStore;
  readonly stored: StoredPages;
  readonly entries: Entries;
  readonly sampler: Sampler;
  readonly anonymous: AnonymousRenders;
  readonly spread: ExpirySpread;
  readonly monitor: Monitor;
  readonly sender: PageSender;
  readonly purger: Purger;
  readonly refresher: Refresher;
  readonly publishing: Publishing;
  readonly extensions: Extensions;
}
