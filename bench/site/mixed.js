const path = require('node:path');
const { NotFoundError, Render, UseBefore, useKoaServer } = require('routing-controllers');
const { MIX } = require('../traffic');
const { createApp } = require('./app');
const { revised } = require('./article');
const { sendCompressed } = require('./compression');
const { HOLES, signIn } = require('./visitors');

/** The site that gets mixed traffic, with a release of the library or without. */
function mixedSite({ article, directory, ran, library }) {
  const { CONSENT_COOKIES, configurePages, DiskPageStore, StaticPage } = library ?? {};
  const mount = library?.useMvcServer ?? useKoaServer;
  const { greeting } = HOLES;
  const edits = new Map(Array.from({ length: MIX.pages }, (_, i) => [String(i + 1), 0]));
  const pages = library
    ? configurePages({
        store: new DiskPageStore({ directory: path.join(directory, 'pages') }),
        ttl: '1h',
        everyone: true,
        statuses: { 404: '30s' },
        ignoreCookies: CONSENT_COOKIES,
      })
    : undefined;

  function action(_ctx, id) {
    ran();
    pages?.dependsOn(`news:${id}`);
    if (!edits.has(id)) throw new NotFoundError('No such article');
    return { article: revised(article, edits.get(id)), id, holes: ['greeting'] };
  }
  async function edit(id) {
    edits.set(id, edits.get(id) + 1);
    await pages?.purge({ tags: [`news:${id}`] });
    return edits.get(id);
  }
  const greet = (ctx, next) => ((ctx.state.hole = greeting.text.bind(null, ctx)), next());

  const first = pages
    ? [pages.earlyHits(), signIn, pages.holes({ greeting })]
    : [sendCompressed('gzip'), signIn, greet];
  const decorators = [...(pages ? [UseBefore(StaticPage)] : []), Render('article')];
  return { pages, edit, listener: createApp({ mount, action, decorators, first }) };
}

module.exports = { mixedSite };
