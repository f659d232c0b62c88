import type { RouteStats } from '../../reports';
import type { Report } from '../report';
import { noCounts, OUTCOMES, type Counts } from '../traffic';
import { bytes, count, number, sum } from './format';
import { markup, type Content, type Html } from './html';

const requestsIn = (counts: Counts): number => sum(OUTCOMES.map((outcome) => counts[outcome]));

function added(all: readonly Counts[]): Counts {
  const total = noCounts();
  for (const outcome of OUTCOMES) total[outcome] = sum(all.map((counts) => counts[outcome]));
  return total;
}

/** Rounded down, so that 100% means all. */
const hitRate = (counts: Counts): string =>
  requestsIn(counts) ? `${Math.floor((100 * counts.hits) / requestsIn(counts))}%` : '–';

function meanRender(routes: readonly RouteStats[]): string | undefined {
  const renders = sum(routes.map((route) => route.misses));
  const total = sum(routes.map((route) => route.renderMs.total));
  return renders ? `${(total / renders).toFixed(1)} ms` : undefined;
}

export function figures({ stats, activity: { traffic } }: Report): Html {
  const totals = added([...traffic.routes.values()]);
  const tiers = Object.entries(stats.tiers);
  const render = meanRender(Object.values(stats.routes));
  const figure = (id: string, title: string, value: string, note: string): Html => markup`
    <div class="panel">
      <dt><span class="key ${id}">${title}</span></dt><dd id="${id}">${value}</dd><dd class="soft">${note}</dd>
    </div>`;
  const own = traffic.own > 0 ? `, without ${number(traffic.own)} to warm or refresh` : '';
  const sizes = tiers.map(([name, tier]) => `${name} ${bytes(tier.bytes)}`).join(' · ');
  const stored = tiers.length > 0 ? number(Math.max(...tiers.map(([, tier]) => tier.pages))) : '–';
  return markup`<dl class="figures three" id="figures" data-live>${[
    figure('rate', 'Hit rate', hitRate(totals), `Of ${count(requestsIn(totals), 'request')}${own}`),
    figure('hits', 'Hits', number(totals.hits), 'Served from the cache'),
    figure('misses', 'Misses', number(totals.misses), render ? `${render} a render` : 'No renders'),
    figure('bypasses', 'Bypasses', number(totals.bypasses), 'Went past the cache'),
    figure('stored', 'Stored pages', stored, sizes || 'The store does not answer'),
  ]}</dl>`;
}

export function chart({ activity }: Report): Html {
  const { seconds } = activity.traffic;
  const peak = Math.max(...seconds.map(requestsIn));
  const step = 10 ** Math.floor(Math.log10(peak || 1));
  const top = Math.max(5, Math.ceil(peak / step) * step);
  const minute = added(seconds);
  const summary = OUTCOMES.map((outcome) => `${minute[outcome]} ${outcome}`).join(', ');
  const bars = seconds.map((second, x) => {
    let y = top;
    return OUTCOMES.filter((outcome) => second[outcome] > 0).map(
      (outcome) =>
        markup`<rect class="${outcome}" x="${x + 0.125}" y="${(y -= second[outcome])}" width="0.75" height="${second[outcome]}"/>`,
    );
  });
  return markup`<section class="panel two" id="traffic" data-live>
    <div class="heading">
      <h2>Requests a second</h2>
      <p class="row soft">${OUTCOMES.map((outcome) => markup`<span class="key ${outcome}">${outcome}</span>`)}</p>
    </div>
    <div>
      <p class="axis">${number(top)}</p>
      <svg class="chart" viewBox="0 0 ${seconds.length} ${top}" preserveAspectRatio="none" role="img" aria-label="In the last minute: ${summary}">
        <path d="${[0, top / 2, top].map((y) => `M0 ${y}h${seconds.length}`)}"/>${bars}
      </svg>
      <p class="axis"><span>${seconds.length} s ago</span><span>now</span></p>
    </div>
  </section>`;
}

export function routes({ stats, activity: { traffic } }: Report): Html {
  const rows: Content = Object.entries(stats.routes)
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([name, route]) => {
      const counts = traffic.routes.get(name) ?? noCounts();
      return markup`<tr>
        <td><code>${name}</code></td>
        <td class="number">${hitRate(counts)}</td>
        ${OUTCOMES.map((outcome) => markup`<td class="number wide-only">${number(counts[outcome])}</td>`)}
        <td class="number soft wide-only">${meanRender([route]) ?? '–'}</td>
      </tr>`;
    });
  return markup`<section class="panel three" id="routes" data-live>
    <h2>Routes</h2>
    ${
      rows.length === 0
        ? markup`<p class="soft">No request has reached a route with <code>StaticPage</code> yet.</p>`
        : markup`<table>
      <thead><tr><th>Action</th><th class="number">Hit rate</th><th class="number wide-only">Hits</th><th class="number wide-only">Misses</th><th class="number wide-only">Bypasses</th><th class="number wide-only">Render</th></tr></thead>
      <tbody>${rows}</tbody>
    </table>`
    }
  </section>`;
}
