// A blog in plain JavaScript, with views, sessions, CSRF tokens, two languages and a view counter.
const path = require('node:path');
const Koa = require('koa');
const bodyParser = require('koa-bodyparser');
const CSRF = require('koa-csrf');
const Router = require('koa-router');
const { createSession } = require('koa-session');
const views = require('koa-views');
const { configurePages, readsMany, readsOne, staticPage, writes } = require('koa-stillpage/koa');

const TEXTS = {
  en: { guest: 'Guest', views: 'Views', comment: 'Comment', rename: 'Change name' },
  de: { guest: 'Gast', views: 'Aufrufe', comment: 'Kommentieren', rename: 'Namen ändern' },
};
const languageOf = (ctx) => ctx.acceptsLanguages(Object.keys(TEXTS)) || 'en';

// These stand for your database. The counter is not marked, so counting purges nothing.
const posts = new Map([
  ['1', { id: 1, title: 'Fog lifts', comments: [] }],
  ['2', { id: 2, title: 'Rain returns', comments: [] }],
]);
const viewCounts = new Map();
const listPosts = readsMany('post', async () => [...posts.values()]);
const findPost = readsOne('post', async (id) => posts.get(id));
const addComment = writes('post', async (id, comment) => {
  posts.get(id).comments.push(comment);
});

/** @param keys the secrets that sign the session cookie */
function createApp({ keys, ...cacheOptions }) {
  const pages = configurePages({ ttl: '1h', ...cacheOptions });
  const app = new Koa({ keys });
  app.use(createSession(app));
  app.use(bodyParser());
  app.use(new CSRF());
  app.use(views(path.join(__dirname, 'views'), { extension: 'ejs' }));
  app.use(
    pages.holes({
      name: { text: (ctx) => ctx.session.name ?? TEXTS[languageOf(ctx)].guest },
      csrf: { text: (ctx) => ctx.state._csrf, always: true },
      views: { text: (ctx) => viewCounts.get(ctx.params.id) ?? 0, always: true },
    }),
  );

  // Apart from its holes, a page is the same for everyone who reads its language.
  const cached = staticPage({ everyone: true, varyByHeaders: ['Accept-Language'] });
  const render = (ctx, view, locals) => {
    const language = languageOf(ctx);
    return ctx.render(view, { language, texts: TEXTS[language], ...locals });
  };

  // In front of the cache, so it runs on hits too.
  const countView = (ctx, next) => {
    const { id } = ctx.params;
    if (posts.has(id) && !pages.isBackground(ctx))
      viewCounts.set(id, (viewCounts.get(id) ?? 0) + 1);
    return next();
  };

  const router = new Router();
  router.get('/', cached, async (ctx) => {
    await render(ctx, 'home', { posts: await listPosts() });
  });
  router.get('/posts/:id', countView, cached, async (ctx) => {
    const post = await findPost(ctx.params.id);
    ctx.assert(post, 404);
    await render(ctx, 'post', { post });
  });
  router.post('/posts/:id/comments', async (ctx) => {
    const post = await findPost(ctx.params.id);
    ctx.assert(post, 404);
    await addComment(ctx.params.id, { author: ctx.session.name, text: textField(ctx, 'text') });
    ctx.redirect(`/posts/${post.id}`);
  });
  router.post('/name', (ctx) => {
    ctx.session.name = textField(ctx, 'name');
    ctx.redirect('/');
  });
  return { app: app.use(router.routes()), pages };
}

function textField(ctx, name) {
  const value = ctx.request.body[name];
  ctx.assert(typeof value === 'string' && value !== '', 400, `Fill in "${name}".`);
  return value;
}

module.exports = { createApp };

if (require.main === module) {
  const keys = [process.env.SESSION_KEY ?? require('node:crypto').randomUUID()];
  createApp({ keys }).app.listen(3000, '127.0.0.1');
}
