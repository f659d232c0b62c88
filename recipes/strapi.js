// src/index.js of a Strapi 5 project on PostgreSQL.
const pg = require('pg');
const { configurePages, staticPage } = require('koa-stillpage/koa');
const { followPostgres } = require('koa-stillpage/postgres');

// A signed-in user's JWT does not match, so their requests bypass the cache.
const API_TOKEN = /^Bearer [\da-f]+$/i;

/** Only your content types' routes: those of plugins, such as /api/auth, sign people in by GET. */
function contentPaths(strapi) {
  const prefix = strapi.config.get('api.rest.prefix', '/api');
  const roots = Object.values(strapi.contentTypes)
    .filter(({ uid }) => uid.startsWith('api::'))
    .map(({ kind, info }) => (kind === 'singleType' ? info.singularName : info.pluralName))
    .map((name) => `${prefix}/${name}/`);
  return (path) => roots.some((root) => `${path}/`.startsWith(root));
}

let pages;

module.exports = {
  // By now Strapi has migrated its tables and mounted its middlewares, but not yet its router.
  async bootstrap({ strapi }) {
    const log = (level) => (fields, message) => strapi.log[level](message, fields);
    pages = configurePages({
      ttl: '1h',
      logger: { info: log('info'), warn: log('warn'), error: log('error') },
    });
    await followPostgres({
      pg,
      connection: strapi.config.get('database.connection.connection'),
      install: true,
    });

    // Strapi checks permissions and tokens behind the cache, by queries that the page depends on.
    const isContent = contentPaths(strapi);
    const forEveryone = staticPage();
    const forEachToken = staticPage({ shared: true, varyByHeaders: ['Authorization'] });

    strapi.server.use((ctx, next) => {
      if (!isContent(ctx.path)) return next();
      if (!API_TOKEN.test(ctx.get('Authorization'))) return forEveryone(ctx, next);
      return forEachToken(ctx, async () => {
        await next();
        // No row changes when a token expires, so its pages must end by themselves.
        const expiresAt = ctx.state.auth?.credentials?.expiresAt;
        if (expiresAt) pages.expireAt(new Date(expiresAt));
      });
    });
  },

  destroy: () => pages?.close(),
};
