// src/index.js of a Strapi 5 project on PostgreSQL.
const pg = require('pg');
const { configurePages, staticPage } = require('koa-stillpage/koa');
const { followPostgres } = require('koa-stillpage/postgres');

/** A signed-in user bypasses the cache. An API token, which is hexadecimal, gets pages of its own. */
const isPersonal = (ctx) =>
  Boolean(ctx.state.user) || !/^(Bearer [\da-f]+)?$/i.test(ctx.get('Authorization'));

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
      isPersonal,
      logger: { info: log('info'), warn: log('warn'), error: log('error') },
    });
    await followPostgres({
      pg,
      connection: strapi.config.get('database.connection.connection'),
      install: true,
    });

    // Strapi checks permissions and tokens behind the cache, by queries that the page depends on.
    const isContent = contentPaths(strapi);
    strapi.server.use(
      staticPage({
        match: (ctx) => isContent(ctx.path),
        varyByHeaders: ['Authorization', 'Strapi-Response-Format', 'Strapi-Encode-Source-Maps'],
        ignoreState: ['auth'], // Strapi derives it from Authorization.
      }),
    );

    // No row changes when a token expires, so its pages must end by themselves.
    strapi.server.use(async (ctx, next) => {
      await next();
      const expiresAt = ctx.state.auth?.credentials?.expiresAt;
      if (expiresAt) pages.expireAt(new Date(expiresAt));
    });
  },

  destroy: () => pages?.close(),
};
