import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';

type Change = [name: string, pattern: string, replacement: string];

async function runWith(change: Change) {
  const { stdout } = await promisify(execFile)(process.execPath, [
    ...['-r', path.join(__dirname, '../helpers/register-source.js')],
    path.join(__dirname, 'support/altered-peers.js'),
    JSON.stringify(change),
  ]);
  const { isAltered, outcomes } = JSON.parse(stdout);
  expect(isAltered).toBe(true);
  return outcomes;
}

/** Each app of the support file refuses its last request, and never runs the action for it. */
const USUAL = {
  filterUnderKoa: expect.stringContaining('which useKoaServer would skip'),
  globalFilter: '403',
  actionFilter: '403',
  authorized: '403',
  middleware: '403',
  appMiddleware: '403',
  guardedPage: '403',
  unreadBody: '400',
};
const UNSUPPORTED = expect.stringContaining('is not supported');
const NO_FILTERS = { filterUnderKoa: expect.stringContaining('filters are refused') };
const NO_PIPELINE = {
  globalFilter: UNSUPPORTED,
  actionFilter: UNSUPPORTED,
  authorized: UNSUPPORTED,
  middleware: UNSUPPORTED,
  appMiddleware: UNSUPPORTED,
};
const RC = 'routing-controllers';
const renamed = (name: string, word: string): Change => [name, `\\b${word}\\b`, `${word}2`];

test.each<[string, Change, object]>([
  [
    'the look-up of middlewares is renamed',
    renamed(RC, 'filterUsesWithTargetAndMethod'),
    NO_FILTERS,
  ],
  [
    'that look-up is no longer called',
    [
      RC,
      '\\.filterUsesWithTargetAndMethod\\((.*)\\)',
      '.uses.filter(((t, m) => (u) => u.target === t && u.method === m)($1))',
    ],
    NO_FILTERS,
  ],
  ['registerAction is renamed', renamed(RC, 'registerAction'), NO_PIPELINE],
  ['isAuthorizedUsed is renamed', renamed(RC, 'isAuthorizedUsed'), NO_PIPELINE],
  ['methodOverride is renamed', renamed(RC, 'methodOverride'), { actionFilter: UNSUPPORTED }],
  ["the route guard's flag is renamed", renamed(RC, 'routingControllersStarted'), {}],
  ['middlewares run in another order', [RC, '\\.\\.\\.beforeMiddlewares', '$&.reverse()'], {}],
  ['the driver mounts no body parser', [RC, 'this.koa.use\\(bodyParser\\(\\)\\)', ''], {}],
  ['_matchedRoute is renamed', renamed('@koa/router', '_matchedRoute'), {}],
  ["the router's stacks are renamed", renamed('@koa/router', 'stack'), NO_PIPELINE],
  ['findService is renamed', renamed('typedi', 'findService'), { globalFilter: UNSUPPORTED }],
])('no guard is skipped when %s', async (_title, change, differences) => {
  expect(await runWith(change)).toEqual({ ...USUAL, ...differences });
});
