import { execFileSync } from 'node:child_process';
import path from 'node:path';

const CYCLE = ['local/no-folder-cycle'];
const PRIVATE = ['local/no-private-fields'];
const OUTSIDE = 'src/middlewares/example.ts';
const INSIDE = 'src/internals/router/example.ts';

const EXAMPLES: [file: string, source: string, broken: string[]][] = [
  ['src/pipeline/results/example.ts', "import '../running/stages';", CYCLE],
  ['src/pipeline/example.ts', "import type { Driver } from './driver/driver';", CYCLE],
  ['src/pipeline/injection/example.ts', "export * from '../filters/log-action';", CYCLE],
  ['src/pipeline/driver/example.ts', "import '../running/stages';", []],

  [OUTSIDE, 'ctx.response._body = 1;', PRIVATE],
  [OUTSIDE, 'const { _matchedRoute: path } = ctx;', PRIVATE],
  [OUTSIDE, 'interface Parsed { _querycache?: object }', PRIVATE],
  [OUTSIDE, "Reflect.get(response, '_explicitStatus');", PRIVATE],
  [OUTSIDE, 'const NAMES = `body _accept`;', PRIVATE],
  [OUTSIDE, 'app.handleRequest(ctx);', PRIVATE],
  [OUTSIDE, 'Object.assign(request, { routingControllersStarted: true });', PRIVATE],
  [OUTSIDE, 'Object.keys(require.cache);', PRIVATE],
  [OUTSIDE, "import Koa from 'koa'; const proto = Koa.prototype;", PRIVATE],
  [OUTSIDE, '(pg) => { (pg.Client.prototype as Patched).query = query; };', PRIVATE],
  [OUTSIDE, "(Pool) => Object.defineProperty(Pool.prototype, 'connect', {});", PRIVATE],
  [OUTSIDE, "const IGNORED_COOKIES = ['_ga']; (_unused) => body._csrf;", []],
  [OUTSIDE, 'class Own { #_a = 1; } Own.prototype.b = 2;', []],
  [INSIDE, 'ctx._matchedRoute;', []],

  ['src/internals/example/a.ts', "import '../../pipeline/filter';", ['local/imports-only']],
  [INSIDE, "import '../../common/errors'; import './layers';", []],
  [INSIDE, "import 'typedi';", ['no-restricted-imports']],
];

let results: string[][];
beforeAll(() => {
  const script = path.join(__dirname, 'support/lint-examples.js');
  const input = JSON.stringify(EXAMPLES);
  results = JSON.parse(execFileSync(process.execPath, [script], { input, encoding: 'utf8' }));
});

describe('the linter', () => {
  EXAMPLES.forEach(([file, source, broken], index) => {
    test(`${broken.length > 0 ? 'refuses' : 'allows'} ${source} in ${path.dirname(file)}`, () => {
      expect(results[index]).toEqual(broken);
    });
  });
});
