// Runs the manual's JavaScript. "Writing the manual" in CONTRIBUTING.md describes the kinds of block.
import fs from 'node:fs';
import { STATUS_CODES } from 'node:http';
import path from 'node:path';
import Router from '@koa/router';
import Koa from 'koa';
import * as stillpage from '../../src/koa';
import { currentPages } from '../../src/services/pages/configure-pages';
import { isolatePages } from '../../src/testing';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { listen, type Ask, type Reply } from '../helpers/http';
import { blocksIn, PAGES, read, type Block } from './support/markdown';

/** The JavaScript of these pages needs Prisma or Strapi, which the main tests do not install. */
const NOT_RUN_HERE = ['docs/postgres.md', 'docs/strapi.md'];

const AsyncFunction = (async () => {}).constructor as FunctionConstructor;

const library = {
  ...stillpage,
  configurePages(options?: stillpage.PagesOptions) {
    const pages = stillpage.configurePages(options);
    onCleanup(() => pages.close());
    return pages;
  },
};

async function run(code: string, names: object) {
  const load = (name: string) =>
    name === 'koa-stillpage/koa' ? library : jest.requireActual(name);
  // The braces let the code declare a name that it is also given.
  const program = new AsyncFunction('require', ...Object.keys(names), `{\n${code}\n}`);
  await program(load, ...Object.values(names));
}

/** What a fragment may use without defining it. */
function standIns() {
  const handler = (ctx: Koa.Context) => void (ctx.body = 'page');
  const pass = (_ctx: Koa.Context, next: Koa.Next) => next();
  return {
    ...library,
    pages: currentPages(),
    app: new Koa(),
    router: new Router(),
    server: { close: (done: () => void) => done() },
    process: { env: {}, once: (_signal: string, listener: () => void) => listener() },
    db: { find: async (id: unknown) => ({ id }), update: async () => {} },
    showArticle: handler,
    update: handler,
    requireSignIn: pass,
  };
}

/** Reads the few options of curl that the manual uses. */
function requestOf(command: string): [path: string, ask: Ask] {
  const words = [...command.matchAll(/'([^']*)'|\S+/g)].map((word) => word[1] ?? word[0]);
  const ask: Ask = { headers: {} };
  let url: URL;
  expect(words.shift()).toBe('curl');
  while (words.length > 0) {
    const word = words.shift();
    if (word === '-X') ask.method = words.shift();
    else if (word === '-b') ask.headers.cookie = words.shift();
    else if (word === '-H') {
      const [name, value] = words.shift().split(': ');
      ask.headers[name.toLowerCase()] = value;
    } else if (word === '-d') {
      ask.method ??= 'POST';
      ask.body = words.shift();
      ask.headers['content-type'] = 'application/x-www-form-urlencoded';
    } else if (word !== '-i') url = new URL(`http://${word}`);
  }
  const headers = { host: url.host, accept: '*/*', 'user-agent': 'curl', ...ask.headers };
  return [url.pathname + url.search, { ...ask, headers }];
}

/** In what the manual shows, … stands for any text. */
const patternOf = (shown: string) =>
  new RegExp(`^${shown.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*')}$`);

/** Each line that is shown is the status, a header or a line of the body. */
function linesMissingFrom({ status, headers, text }: Reply, shown: string[]) {
  const titled = (name: string) => name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
  const lines = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    ...Object.entries(headers).map(([name, value]) => `${titled(name)}: ${value}`),
    ...text.split('\n'),
  ];
  const missing = shown.filter((line) => !lines.some((got) => patternOf(line).test(got)));
  return missing.length > 0 ? { missing, got: lines } : {};
}

/** Repeats each command of a terminal session. `sleep` moves the clock instead of waiting. */
async function replay(session: string, request: (path: string, ask: Ask) => Promise<Reply>) {
  const jars = new Map<string, string>();
  for (const step of session.split(/^\$ /m).slice(1)) {
    const [command, ...shown] = step.trim().split('\n');
    if (command.startsWith('sleep ')) {
      jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 1000 * parseFloat(command.slice(6)));
      continue;
    }
    const [withJar, jar] = / -c (\S+) -b \1/.exec(command) ?? [''];
    const [path, ask] = requestOf(command.replace(withJar, ''));
    if (jars.has(jar)) ask.headers.cookie = jars.get(jar);
    const reply = await request(path, ask);
    const cookies = reply.headers['set-cookie']?.map((line) => line.split(';')[0]);
    if (jar && cookies) jars.set(jar, cookies.join('; '));
    expect({ command, ...linesMissingFrom(reply, shown) }).toEqual({ command });
  }
}

/** Runs one piece of JavaScript, and checks the blocks that follow it. */
async function tryExample([{ code }, ...results]: Block[], views: Block[]) {
  await isolatePages();
  library.configurePages({ logger: console }); // An earlier example may have set another logger.
  const log: string[] = [];
  jest.spyOn(console, 'warn').mockImplementation((_fields, message) => void log.push(message));
  jest.spyOn(console, 'log').mockImplementation(() => {});
  const started = jest.spyOn(Koa.prototype, 'listen').mockImplementation(() => undefined);
  onCleanup(() => jest.restoreAllMocks());

  if (!code.includes('.listen(3000')) {
    expect(results.filter(({ language }) => language === 'console')).toEqual([]);
    return run(code, standIns());
  }
  const folder = tempDir();
  fs.mkdirSync(path.join(folder, 'views'));
  for (const view of views) {
    fs.writeFileSync(path.join(folder, /^<%# (\S+) /.exec(view.code)[1]), view.code);
  }
  await run(code, { __dirname: folder });
  const { request } = await listen(started.mock.contexts[0] as Koa);

  expect(results.map(({ language }) => language)).toContain('console');
  for (const { language, code: shown } of results) {
    if (language === 'console') await replay(shown, request);
    if (language === 'log') {
      const line = patternOf(shown.trim().replaceAll('\n', ' '));
      expect(log).toContainEqual(expect.stringMatching(line));
    }
  }
}

for (const page of PAGES.filter((name) => !NOT_RUN_HERE.includes(name))) {
  const blocks = blocksIn(read(page));
  const views = blocks.filter(({ language }) => language === 'ejs');
  const examples: Block[][] = [];
  for (const block of blocks) {
    if (block.language === 'js') examples.push([block]);
    else examples.at(-1)?.push(block);
  }
  for (const example of examples) {
    test(`${page}, line ${example[0].line}`, () => tryExample(example, views));
  }
}
