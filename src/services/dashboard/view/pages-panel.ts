import type { ListedPage } from '../../reports';
import { pathOf } from '../lookup';
import type { Report } from '../report';
import { bytes, clip, duration } from './format';
import { markup, type Html } from './html';
import { chips, form, home, tagLink, urlLink, type Site } from './parts';

export function storedPages(site: Site, { stored, asked: { tag, cursor } }: Report): Html {
  const next = stored?.cursor && home(site, { ...(tag && { tag }), cursor: stored.cursor });
  const table = (pages: readonly ListedPage[]): Html =>
    pages.length === 0
      ? markup`<p class="soft">${next || cursor ? 'None in this part of the list.' : 'None.'}</p>`
      : markup`<table>
      <thead><tr><th>Page</th><th>Tags</th><th class="number">Age</th><th class="number wide-only">Size</th><th class="tight"><span class="unseen">Actions</span></th></tr></thead>
      <tbody>${pages.map((page) => row(site, page))}</tbody>
    </table>`;
  return markup`<section class="panel three" id="pages" data-live>
    <div class="heading">
      <h2>Stored pages${tag && markup` tagged <code>${clip(tag)}</code>`}</h2>
      <p class="row">
        ${(tag ?? cursor) && markup`<a href="${home(site)}#pages">${tag ? 'Show all' : 'Back to the start'}</a>`}
        ${next && markup`<a href="${next}#pages">More pages →</a>`}
      </p>
    </div>
    ${stored ? table(stored.pages) : markup`<p class="error">The store did not give this list.</p>`}
  </section>`;
}

function row(site: Site, { url, tags, stale, ageMs, size }: ListedPage): Html {
  const purge = markup`<button class="link" name="url" value="${url}" aria-label="Purge ${clip(pathOf(url))}">Purge</button>`;
  return markup`<tr>
    <td>${urlLink(site, url)}</td>
    <td>${chips(tags, (tag) => tagLink(site, tag), 6)}</td>
    <td class="number soft">${stale && markup`<span class="stale">stale</span> `}${duration(ageMs)}</td>
    <td class="number soft wide-only">${bytes(size)}</td>
    <td>${form(site, `${site.base}/purge/page`, purge)}</td>
  </tr>`;
}
