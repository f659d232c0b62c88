import type { EventEmitter } from 'node:events';
import { stampRequests } from '../../internals/koa/request-hooks';
import { Publishing } from '../publishing/publishing';
import type { PageInfo } from '../stores/page';
import type { PageStore } from '../stores/page-store';
import { AnonymousRenders } from './background/anonymous-renders';
import { Refresher } from './background/refresher';
import type { Extensions } from './storing/extensions';
import { GuardedStore } from './storing/guarded-store';
import { ExpirySpread } from './rendering/expiry-spread';
import { Entries } from './request/entries';
import type { Components } from './serving/components';
import { Sampler } from './serving/sampler';
import { StoredPages } from './serving/stored-pages';
import { PageSender } from './sending/page-sender';
import { Monitor } from './observing/monitor';
import type { PagesOptions } from './settings/options';
import { Purger } from './purging/purger';
import { settingsOf } from './settings/settings';

export function assemble(
  pageStore: PageStore,
  options: PagesOptions,
  events: EventEmitter,
  extensions: Extensions,
): Components {
  const settings = settingsOf(options);
  const { logger, clock, version } = settings;
  pageStore.attach({ clock, logger });
  const monitor = new Monitor(events, settings);
  const refresher = new Refresher(logger, clock);
  const isWithheld = (info: PageInfo): boolean =>
    purger.pending.covers(info) || extensions.lacksRequiredTag(info);
  const store = new GuardedStore(
    pageStore,
    settings,
    monitor,
    (info) => isWithheld(info) || extensions.withholds(info),
  );
  const entries = new Entries(clock, store);
  stampRequests(() => entries.now());
  const purger: Purger = new Purger({
    store,
    monitor,
    logger,
    dataChanged: () => entries.notePurge(),
    wake: () => publishing.wake(),
    regenerate: (info) => info.version === version && refresher.regenerate(info),
  });
  const publishing = new Publishing(options.publishers ?? [], {
    store: pageStore,
    clock,
    logger,
    version,
    emit: (event, ...args) => monitor.emit(event, ...args),
    isWithheld,
    refresh: (info) => refresher.refresh(info),
  });
  const sender = new PageSender({
    cdnHeaders: (info) => publishing.headersFor(info),
    noCdnHeaders: publishing.uncachedHeaders,
    keepEncoding: (page, encoding, bytes) => store.addEncoding(page, encoding, bytes),
  });
  return {
    settings,
    store,
    stored: new StoredPages(store, purger, clock),
    entries,
    sampler: new Sampler(),
    anonymous: new AnonymousRenders(settings, monitor, refresher.closing),
    spread: new ExpirySpread(),
    monitor,
    sender,
    purger,
    refresher,
    publishing,
    extensions,
  };
}

/** Stops background work, tries pending purges once more, and closes the store. */
export async function disassemble({
  refresher,
  purger,
  publishing,
  store,
  settings,
}: Components): Promise<void> {
  await Promise.all([refresher.close(), purger.pending.close()]);
  if (purger.pending.size > 0) {
    const fields = { code: 'STILLPAGE_PURGE_PENDING', tags: purger.pending.size };
    settings.logger.error(fields, 'stillpage: closing with purges that never reached the store');
  }
  await publishing.close();
  await store.close();
}
