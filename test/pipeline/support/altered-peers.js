// Runs small apps on copies of peer packages whose source is altered as it is loaded, as a later
// version might alter it. Takes [package, pattern, replacement] and prints what happened.
const fs = require('node:fs');
const Module = require('node:module');

const [name, pattern, replacement] = JSON.parse(process.argv[2]);
let isAltered = false;
const loadScript = Module._extensions['.js'];
Module._extensions['.js'] = (module, file) => {
  if (!file.includes(`/node_modules/${name}/`)) {
    return loadScript(module, file);
  }
  const source = fs.readFileSync(file, 'utf8');
  const altered = source.replace(new RegExp(pattern, 'g'), replacement);
  isAltered ||= altered !== source;
  module._compile(altered, file);
};

const { once } = require('node:events');
const Koa = require('koa');
const rc = require('routing-controllers');
const { Container } = require('typedi');
const lib = require('../../../src');

Container.set(lib.Logger, { info() {}, warn() {}, error() {} });
lib.configurePages({ store: new lib.MemoryPageStore() });

let runs = 0;
function controller(...decorators) {
  class Page {
    show() {
      runs++;
      return 'secret';
    }
  }
  rc.Controller()(Page);
  rc.Ctx()(Page.prototype, 'show', 0);
  rc.QueryParam('q')(Page.prototype, 'show', 1);
  Reflect.defineMetadata('design:paramtypes', [Object, String], Page.prototype, 'show');
  for (const decorate of [rc.All('/'), ...decorators]) decorate(Page.prototype, 'show');
  return Page;
}

/** The status and text of the last request, and whether it ran the action; or the start-up error. */
async function outcome(mount, ...requests) {
  const app = new Koa();
  app.silent = true;
  try {
    mount(app);
  } catch (error) {
    return error.message;
  }
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  let last;
  for (const request of requests) {
    runs = 0;
    const response = await fetch(`http://127.0.0.1:${server.address().port}/`, request);
    const text = await response.text();
    last = response.status === 500 ? text : `${response.status}${runs > 0 ? ' and ran' : ''}`;
  }
  server.close().closeAllConnections();
  return last;
}

const refuse = (c) => void (c.result = lib.Results.status(403));
const guard = (ctx, next) => (ctx.get('x-banned') ? void (ctx.status = 403) : next());
const banned = { headers: { 'x-banned': 'yes' } };
const broken = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{' };
const koa =
  (...uses) =>
  (app) =>
    rc.useKoaServer(app, { controllers: [controller(...uses.map((use) => use()))] });
const mvc =
  (options, ...uses) =>
  (app) =>
    lib.useMvcServer(app, { controllers: [controller(...uses)], ...options });

async function main() {
  class Refusing {
    onAuthorization = refuse;
  }
  const outcomes = {
    filterUnderKoa: await outcome(
      koa(() => lib.UseFilter({ onAuthorization: refuse })),
      {},
    ),
    globalFilter: await outcome(mvc({ filters: [Refusing] }), {}),
    actionFilter: await outcome(mvc({ filters: [{ onActionExecuting: refuse }] }), {}),
    authorized: await outcome(mvc({ authorizationChecker: () => false }, rc.Authorized('a')), {}),
    middleware: await outcome(mvc({}, rc.UseBefore(guard)), banned),
    appMiddleware: await outcome((app) => mvc({})(app.use(guard)), {
      ...broken,
      body: '{}',
      headers: { ...broken.headers, ...banned.headers },
    }),
    guardedPage: await outcome(
      koa(() => rc.UseBefore(guard, lib.StaticPage)),
      {},
      {},
      banned,
    ),
    unreadBody: await outcome((app) => koa()(app.use(lib.readBody())), broken),
  };
  console.log(JSON.stringify({ isAltered, outcomes }));
}

void main();
