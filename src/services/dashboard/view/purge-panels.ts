import type { Report } from '../report';
import type { Dependence, TableCount } from '../table-purges';
import type { Warmer, Warming } from '../warmer';
import { count, duration } from './format';
import { markup, type Content, type Html } from './html';
import { causeOf, chip, form, more, urlLink, type Site } from './parts';

export function purges(site: Site, { activity, now }: Report): Html {
  const entries = activity.purges.latest.map(
    (purge) => markup`<li>
      <div class="heading">
        <p class="chips"><strong>${count(purge.count, 'page')}${purge.soft && ' made stale'}</strong> ${causeOf(purge)}</p>
        <p class="number soft">${duration(now - purge.at)} ago</p>
      </div>
      ${purge.count > 0 && markup`<p class="chips">${purge.pages.map((url) => urlLink(site, url, 'chip purged'))}${more(purge.count - purge.pages.length)}</p>`}
    </li>`,
  );
  return markup`<section class="panel two" id="purges" data-live>
    <h2>Latest purges</h2>
    ${entries.length > 0 ? markup`<ol class="entries">${entries}</ol>` : markup`<p class="soft">None yet. Change something that a stored page shows, and its purge appears here.</p>`}
  </section>`;
}

const FIXES: Record<Dependence, (table: string) => Html> = {
  rows: (table) =>
    markup`Most of these pages read the rows that were written. If the writes only count views or note a time, add <code>${table}.<i>column</i></code> to <code>ignoreColumns</code>.`,
  bulk: () =>
    markup`Most were purged by writes of too many rows to list. Write at most 100 rows in a statement, or 20 in a transaction if the table is partitioned.`,
  table: (table) =>
    markup`Most of these pages depend on the whole table, as a list must. If they look rows up by a column without an index, add <code>${table}.<i>column</i></code> to <code>keyColumns</code>. If the writes only count views or note a time, add that column to <code>ignoreColumns</code>.`,
  database: () =>
    markup`Most of these pages depend on every table. They call a function that may read tables, read under row security, or share a query with other requests. Name the tables in the query itself, and make a DataLoader for each request.`,
};

/** Only under `followPostgres`. */
export function purgingTables(site: Site, { activity, stats }: Report): Content {
  const entry = ({ table, pages, mostly, example }: TableCount): Html => markup`<li>
      <div class="heading">
        <p class="chips">${chip(table)}</p>
        <p class="number soft">${count(pages, 'page')} purged</p>
      </div>
      <p>${FIXES[mostly](table)}</p>
      <p class="soft">For example ${urlLink(site, example)}</p>
    </li>`;
  const entries = activity.purges.tables.most().map(entry);
  return (
    stats.postgres &&
    markup`<section class="panel three" id="tables" data-live>
      <h2>Tables that purge most</h2>
      ${entries.length > 0 ? markup`<ol class="entries">${entries}</ol>` : markup`<p class="soft">No write to PostgreSQL has purged a page yet.</p>`}
    </section>`
  );
}

export function controls(site: Site, { asked }: Report, warmer: Warmer | undefined): Html {
  const byTag = markup`<label for="tag">Tag</label>
    <div class="row">
      <input id="tag" name="tag" placeholder="news:7" value="${asked.tag}" required autocapitalize="none" spellcheck="false">
      <button class="button quiet">Purge tag</button>
    </div>`;
  return markup`<section class="panel" id="controls">
    <h2>Purge${warmer && ' and warm'}</h2>
    ${form(site, `${site.base}/purge/tag`, byTag)}
    <div class="row">
      ${warmer && form(site, `${site.base}/warm`, markup`<button class="button">Warm every page</button>`)}
      ${form(site, `${site.base}/purge/all`, markup`<button class="button quiet danger">Purge all</button>`, 'Purge every stored page?')}
    </div>
    <div id="warming" data-live>${warmer?.latest && progress(warmer.latest)}</div>
  </section>`;
}

function progress({ running, done, total, outcomes }: Warming): Html {
  const tally = Object.entries(outcomes).map(([outcome, times]) => `${times} ${outcome}`);
  return markup`<progress value="${done}" max="${total}" aria-label="Warming"></progress>
    <p class="soft">${running ? 'Warming' : 'Warmed'} ${done} of ${total}${done > 0 && `: ${tally.join(', ')}`}</p>`;
}
