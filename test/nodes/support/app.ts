// One node of a small site. Its posts are files in DATA_DIR, which all nodes share.
import fs from 'node:fs';
import { AddressInfo } from 'node:net';
import path from 'node:path';
import { Redis } from 'ioredis';
import Koa from 'koa';
import {
  Controller,
  Get,
  NotFoundError,
  Param,
  UseBefore,
  useKoaServer,
} from 'routing-controllers';
import { configurePages, DiskPageStore, ReadsOne, StaticPage, Writes } from '../../../src';
import { RedisPageStore } from '../../../src/redis';

const { DATA_DIR, PAGES_DIR, REDIS_URL, OPTIONS } = process.env;
const { memoryBytes, ...options } = JSON.parse(OPTIONS);

function openStore() {
  if (!REDIS_URL) return new DiskPageStore({ directory: PAGES_DIR, memoryBytes });
  const client = new Redis(REDIS_URL, { retryStrategy: () => 20 }).on('error', () => undefined);
  return new RedisPageStore({ client, memoryBytes });
}

let now = Date.UTC(2030, 0, 1);
const pages = configurePages({ store: openStore(), clock: { now: () => now }, ...options });

class Posts {
  @ReadsOne('post')
  async find(id: string) {
    const file = path.join(DATA_DIR, id);
    return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : undefined;
  }

  @Writes('post')
  async save(id: string, text: string) {
    const draft = path.join(DATA_DIR, `draft-${process.pid}`);
    fs.writeFileSync(draft, text);
    fs.renameSync(draft, path.join(DATA_DIR, id));
  }
}

const posts = new Posts();
const state = { arrived: 0, aborted: 0, renders: 0, held: 0 };
let gate: Promise<void> | undefined;
let openGate: () => void;

@Controller('/p')
@UseBefore(StaticPage)
class PostController {
  @Get('/:id')
  async detail(@Param('id') id: string) {
    state.renders++;
    const text = await posts.find(id);
    const wait = gate;
    gate = undefined;
    if (wait) {
      state.held++;
      await wait;
    }
    if (text === undefined) throw new NotFoundError();
    if (text === 'broken') throw new Error('The post is broken.');
    return text;
  }
}

/** What tests can have this node do. */
const commands = {
  state: () => state,
  async reset() {
    gate = undefined;
    for (const name in state) state[name] = 0;
    await pages.clear();
  },
  stats: () => pages.stats(),
  advance: (ms: number) => void (now += ms),
  /** Holds the next render, after it has read its post. */
  hold: () => void (gate = new Promise((resolve) => (openGate = resolve))),
  release: () => openGate(),
  edit: (id: string, text: string) => posts.save(id, text),
  purge: (tag: string) =>
    pages.purge({ tags: [tag] }).then(
      () => 'done',
      (error) => error.code,
    ),
};
process.on('message', async ([id, name, ...args]: any[]) => {
  process.send([id, await commands[name](...args)]);
});
process.on('disconnect', () => process.exit());

const app = new Koa().use((ctx, next) => {
  state.arrived++;
  ctx.res.once('close', () => ctx.res.writableFinished || state.aborted++);
  return next();
});
useKoaServer(app, { controllers: [PostController] });
const server = app.listen({ port: 0, host: '127.0.0.1', backlog: 1024 }, () => {
  console.log(`listening on ${(server.address() as AddressInfo).port}.`);
});
