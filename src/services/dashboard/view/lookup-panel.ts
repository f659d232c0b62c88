import { nameOf } from '../../pages/holes/calls';
import { listedPage } from '../../pages/observing/listed-page';
import {
  APP,
  HIDDEN_QUERY,
  PER_VISITOR,
  REWRITTEN,
  sourceAndName,
  spellInput,
  STATUS,
} from '../../pages/rules/inputs';
import { mayBeSecret } from '../../pages/rules/headers';
import { isFresh, type PageInfo } from '../../stores/page';
import { isAddress, NO_ADDRESS, type Lookup } from '../lookup';
import type { Report } from '../report';
import { bytes, clip, count, duration } from './format';
import { markup, type Content, type Html } from './html';
import { causeOf, chip, chips, form, home, more, tagLink, urlLink, type Site } from './parts';

const SHOWN = 20;
const CENTURY_MS = 100 * 365 * 864e5;

const REACH: Record<PageInfo['reach'], string> = {
  file: 'The app, CDNs and published files',
  cdn: 'The app and CDNs',
  origin: 'The app only',
};

/** The conditions that are not about one input of the request. */
const KINDS: Record<string, string> = {
  [APP]: 'It is for one of several apps with this route',
  [REWRITTEN]: 'Middleware in front changes its body',
  [PER_VISITOR]: 'It is completed for each visitor',
  [HIDDEN_QUERY]: 'The query has nothing that the key leaves out',
};

export function lookup(site: Site, report: Report): Html {
  const address = report.asked.lookup;
  return markup`<section class="panel three" id="lookup">
    <form class="row" action="${home(site)}" role="search">
      <label for="address">Look up a URL</label>
      <input id="address" name="lookup" placeholder="/news/7" value="${address}" required autocapitalize="none" spellcheck="false">
      <button class="button">Look up</button>
    </form>
    ${address && markup`<div class="stack" id="found" data-live>${answer(site, report, address)}</div>`}
  </section>`;
}

function answer(site: Site, report: Report, address: string): Html {
  const { found, now } = report;
  if (!isAddress(address)) return markup`<p class="error">${NO_ADDRESS}</p>`;
  if (!found) return markup`<p class="error">The store does not answer.</p>`;
  const { variants, neighbours, isPartial } = found;
  const purge = markup`<input type="hidden" name="lookup" value="${address}"><button class="button quiet danger" name="url" value="${address}">Purge this URL</button>`;
  return markup`<div class="heading">
      <h2>${variants.length > 0 ? `${count(variants.length, 'variant')} stored` : 'Not stored'}</h2>
      ${form(site, `${site.base}/purge/page`, purge)}
    </div>
    <p class="chips" id="removal">${removal(found, now)}</p>
    ${variants.length > 0 && markup`<div class="variants">${variants.slice(0, SHOWN).map((info) => variant(site, report, info))}</div>`}
    ${more(variants.length - SHOWN)}
    ${neighbours.length > 0 && markup`<p class="chips"><span class="soft">With another query:</span>${chips(neighbours, (url) => urlLink(site, url, 'chip'))}</p>`}
    ${isPartial && markup`<p class="soft">This path has more pages than were looked at.</p>`}`;
}

function removal({ removal }: Lookup, now: number): Html {
  if (!removal) return markup`<span class="soft">This process remembers no purge of it.</span>`;
  const { at, purge } = removal;
  return markup`<span>Last ${purge?.soft ? 'made stale' : 'removed'} ${duration(now - at)} ago</span>
    ${purge ? causeOf(purge) : markup`<span class="soft">by a purge that another process began</span>`}`;
}

function variant(site: Site, { now, version }: Report, info: PageInfo): Html {
  const { tags, ageMs } = listedPage(info, now);
  const holes = [...new Set(info.holes?.map(({ name }) => nameOf(name)))];
  const fact = (name: string, value: Content): Html => markup`<dt>${name}</dt><dd>${value}</dd>`;
  const none = markup`<span class="soft">None</span>`;
  const conditions = conditionsOf(info).map((text) => markup`<p>${clip(text)}</p>`);
  const life = info.version === version ? timeLeft(info, now) : 'Another version made it';
  return markup`<dl class="variant">${[
    fact('URL', markup`<code>${clip(info.url)}</code>`),
    fact('Route', markup`<code>${info.route}</code>`),
    fact(
      'Response',
      `${info.status ?? 200}, ${info.contentType.split(';')[0]}, ${bytes(info.size)}`,
    ),
    fact('Time left', markup`${life} <span class="soft">· rendered ${duration(ageMs)} ago</span>`),
    fact('Tags', tags.length > 0 ? chips(tags, (tag) => tagLink(site, tag), 50) : none),
    fact('Conditions', conditions.length > 0 ? conditions : none),
    fact('Holes', holes.length > 0 ? chips(holes, chip) : none),
    fact('May be sent by', REACH[info.reach]),
  ]}</dl>`;
}

function timeLeft(info: PageInfo, now: number): string {
  if (!isFresh(info, now)) return `Stale, and kept for ${duration(info.keepUntil - now)}`;
  return info.expiresAt - now < CENTURY_MS ? duration(info.expiresAt - now) : 'Until it is purged';
}

/** The store has only digests of most values, and those would tell the reader nothing. */
function conditionsOf({ conditions = {}, variant }: PageInfo): string[] {
  const declared = Object.keys(variant).map((name) => `header:${name}`);
  const inputs = new Set([...declared, ...Object.keys(conditions)]);
  inputs.delete(STATUS);
  return [...inputs].map((input) => {
    const [source, name] = sourceAndName(input);
    const value = source === 'header' ? variant[name] : undefined;
    const spelled = spellInput(input).replace(/^the /, 'The ');
    if (typeof value === 'string') return `${spelled} is “${value}”`;
    // A declared header that may be a secret is kept as if it were absent.
    if (!(input in conditions)) {
      return `${spelled} ${mayBeSecret(name) ? 'has one value, or none' : 'is absent'}`;
    }
    return KINDS[input] ?? `${spelled} ${conditions[input] ? 'has one value' : 'is absent'}`;
  });
}
