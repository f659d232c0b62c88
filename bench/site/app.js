const Koa = require('koa');
const views = require('koa-views');
const rc = require('routing-controllers');
const { VIEWS } = require('./article');

/**
 * The same site for every contender: `GET /news/:id` behind 30 other routes.
 * @param action gets `ctx` and the id
 * @param decorators of that action
 */
function createApp({ mount, action, decorators = [], first = [] }) {
  const controller = (route, method, methodDecorators) => {
    class NewsController {}
    const { prototype } = NewsController;
    prototype.detail = method;
    Reflect.defineMetadata('design:paramtypes', [Object, String], prototype, 'detail');
    rc.Ctx()(prototype, 'detail', 0);
    rc.Param('id')(prototype, 'detail', 1);
    for (const decorate of [rc.Get('/:id'), ...methodDecorators]) decorate(prototype, 'detail');
    rc.Controller(route)(NewsController);
    return NewsController;
  };
  const others = Array.from({ length: 30 }, (_, i) =>
    controller(`/section${i}`, () => 'other', []),
  );

  const app = new Koa();
  app.silent = true; // wrk drops its connections at the end of a run.
  for (const middleware of first) app.use(middleware);
  app.use(views(VIEWS, { extension: 'ejs', options: { cache: true } }));
  mount(app, { controllers: [...others, controller('/news', action, decorators)] });
  return app.callback();
}

module.exports = { createApp };
