import { hash } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { Refusal } from '../forms';
import type { Report } from '../report';
import type { Warmer } from '../warmer';
import { Html, markup, type Content } from './html';
import { lookup } from './lookup-panel';
import { storedPages } from './pages-panel';
import { form, home, type Site } from './parts';
import { controls, purges, purgingTables } from './purge-panels';
import { SCRIPT } from './script';
import { STYLE } from './style';
import { chart, figures, routes } from './traffic-panels';
import { health, reasons } from './trouble-panels';

const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" width="28" height="28" aria-hidden="true">' +
  '<rect width="32" height="32" rx="8" fill="#14636b"/><path d="M10 7h8l5 5v13H10z" fill="#fffdf6"/>' +
  '<path d="M13 16h7M13 20h7" stroke="#e39a2d" stroke-width="2"/></svg>';

const digest = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;

/** They replace the app's own, which would block the style and the script. */
export const HEADERS = {
  'Content-Security-Policy':
    `default-src 'none'; style-src ${digest(STYLE)}; script-src ${digest(SCRIPT)}; img-src data:; ` +
    "connect-src 'self'; base-uri 'none'; frame-ancestors 'none'",
  // Under `no-referrer`, as Helmet sets it, a browser sends its forms with `Origin: null`.
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

export function reportPage(site: Site, report: Report, warmer: Warmer | undefined): string {
  const body = markup`<div class="heading">
      <h1>Page cache</h1>
      <p class="kicker" id="connection" role="status"></p>
    </div>
    <div class="dashboard">${[
      figures(report),
      lookup(site, report),
      chart(report),
      health(report),
      reasons(site, report),
      purges(site, report),
      controls(site, report, warmer),
      purgingTables(site, report),
      storedPages(site, report),
      routes(report),
    ]}</div>
    <script type="module">${new Html(SCRIPT)}</script>`;
  return layout(site, 'Page cache', body);
}

/** It may go to a stranger, so it has none of the app's links or fields. */
export function refusalPage(base: string, { status, message }: Refusal): string {
  const site = { base, links: [], fields: {} };
  const title = STATUS_CODES[status] ?? 'Error';
  const body = markup`<div class="message">
      <p class="kicker">Error ${status}</p>
      <h1>${title}</h1>
      <p class="soft">${message}</p>
      <a class="button" href="${home(site)}">To the dashboard</a>
    </div>`;
  return layout(site, title, body);
}

function layout(site: Site, title: string, body: Content): string {
  const links = site.links.map(({ text, href, post }) =>
    post
      ? form(site, href, markup`<button class="link">${text}</button>`)
      : markup`<a href="${href}">${text}</a>`,
  );
  return markup`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="robots" content="noindex">
  <title>${title} · stillpage</title>
  <link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
  <style>${new Html(STYLE)}</style>
</head>
<body>
  <header><div class="wrap heading">
    <a class="brand" href="${home(site)}">${new Html(LOGO)}stillpage</a>
    ${links.length > 0 && markup`<nav class="row">${links}</nav>`}
  </div></header>
  <main class="wrap">${body}</main>
</body>
</html>`.markup;
}
