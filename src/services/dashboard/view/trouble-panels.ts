import type { PageStats } from '../../reports';
import { explain, type Effect, type Reason } from '../reasons';
import type { Report } from '../report';
import { clip, count, duration, number, sum } from './format';
import { markup, type Content, type Html } from './html';
import { chip, chips, more, urlLink, type Site } from './parts';

const SHOWN = 20;
const LONG_LAG_MS = 10_000;
const COLOURS: Record<Effect, string> = {
  bypassed: 'bypasses',
  'not stored': 'misses',
  stored: 'hits',
};

export function reasons(site: Site, { stats, activity }: Report): Html {
  const { all } = activity.reasons;
  const list = (title: string, items: readonly Reason[]): Content =>
    items.length > 0 &&
    markup`${title && markup`<h2>${title}</h2>`}
      <ol class="entries">${items.slice(0, SHOWN).map((item) => entry(site, stats, item))}</ol>
      ${more(items.length - SHOWN)}`;
  const uncached = all.filter(({ effect }) => effect !== 'stored');
  const stored = all.filter(({ effect }) => effect === 'stored');
  const isMismatch = ({ finding }: Reason): boolean => finding.reason === 'mismatch';
  return markup`<section class="panel three" id="reasons" data-live>
    <h2>Why not cached?</h2>
    ${list('', uncached) || markup`<p class="soft">No request has gone past the cache, and every render was stored.</p>`}
    ${list('Pages that were wrong', stored.filter(isMismatch))}
    ${list(
      'Cached, but worth a look',
      stored.filter((item) => !isMismatch(item)),
    )}
  </section>`;
}

function entry(site: Site, { bypassCookies = [] }: PageStats, item: Reason): Html {
  const { effect, finding, path, route } = item;
  const cookies =
    finding.reason === 'cookie' &&
    chips(
      bypassCookies,
      ({ name, bypasses }) =>
        markup`<span class="chip"><code>${clip(name)}</code> <span class="soft">${number(bypasses)}</span></span>`,
    );
  const isStored = effect === 'stored';
  return markup`<li>
    <div class="heading">
      <p class="chips"><code class="reason key ${COLOURS[effect]}">${finding.reason}</code>${finding.name && chip(finding.name)}${cookies}</p>
      <p class="number soft">${isStored ? count(item.count, 'time') : `${number(item.count)} ${effect}`}</p>
    </div>
    <p>${explain(item)}</p>
    <p class="soft">For example ${urlLink(site, path)} ${!isStored && markup`at <code>${route}</code>`}</p>
  </li>`;
}

export function health({ stats }: Report): Html {
  const { tiers, storeErrors, purges, outbox, postgres } = stats;
  const line = (id: string, name: Content, isBad: boolean, value: string, note?: string): Html =>
    markup`<li id="${id}">
      <div class="heading"><p class="key ${isBad ? 'bad' : 'hits'}">${name}</p><p class="number ${isBad ? 'error' : 'soft'}">${value}</p></div>
      ${note && markup`<p class="soft">${clip(note)}</p>`}
    </li>`;
  const routes = Object.values(stats.routes);
  const verified = sum(routes.map((route) => route.verified ?? 0));
  const mismatches = sum(routes.map((route) => route.mismatches ?? 0));
  const isDown = Object.keys(tiers).length === 0;
  const errors = storeErrors > 0 && `${count(storeErrors, 'error')} so far. The log has them.`;
  const waiting = purges.pending > 0;
  return markup`<section class="panel" id="health" data-live>
    <h2>Health</h2>
    <ul class="entries">${[
      line('store', 'Store', isDown, isDown ? 'Does not answer' : 'Answers', errors || undefined),
      line(
        'pending',
        'Purges',
        waiting,
        waiting ? `${count(purges.pending, 'tag')} waiting` : 'None waiting',
        waiting ? 'They have not reached the store, and are being retried.' : undefined,
      ),
      line(
        'verify',
        'Verify',
        mismatches > 0,
        verified
          ? `${count(mismatches, 'mismatch', 'mismatches')} in ${number(verified)}`
          : 'No checks',
        verified ? undefined : 'Set verify to compare a share of hits with a fresh render.',
      ),
      Object.entries(outbox).map(([name, { depth, lastError }], at) =>
        line(
          `publisher-${at}`,
          markup`Publisher <code>${name}</code>`,
          lastError !== undefined,
          `${count(depth, 'task')} waiting`,
          lastError,
        ),
      ),
      postgres &&
        line(
          'postgres',
          'PostgreSQL',
          postgres.lastError !== undefined || postgres.lagMs > LONG_LAG_MS,
          `${postgres.lagMs < 2000 ? `${Math.round(postgres.lagMs)} ms` : duration(postgres.lagMs)} behind`,
          postgres.lastError,
        ),
    ]}</ul>
  </section>`;
}
