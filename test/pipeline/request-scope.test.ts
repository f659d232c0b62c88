import { once } from 'node:events';
import net from 'node:net';
import { Readable } from 'node:stream';
import Koa from 'koa';
import { Controller, Get, Param, useContainer } from 'routing-controllers';
import { Container, Inject, Service } from 'typedi';
import { type FilterContext, RequestScoped, TypeFilter, useMvcServer } from '../../src';
import { onCleanup } from '../helpers/cleanup';
import { eventually, latch } from '../helpers/timing';
import { mount } from './support/mount';

useContainer(Container);

@Service()
class Database {}

@RequestScoped()
class Work {
  static all: Work[] = [];
  owner: string;
  disposals = 0;
  constructor(readonly database: Database) {
    Work.all.push(this);
  }
  dispose() {
    this.disposals++;
  }
}

@Service({ transient: true })
class Helper {
  @Inject() work: Work;
}

@Service()
class Claim {
  constructor(readonly work: Work) {}
  onAuthorization({ ctx }: FilterContext) {
    this.work.owner = ctx.params.id;
  }
}

let duringAction: (work: Work) => unknown;

@Service()
@Controller()
@TypeFilter(Claim)
class Jobs {
  constructor(
    readonly work: Work,
    readonly helper: Helper,
  ) {}

  @Get('/:id')
  async run(@Param('id') id: string) {
    const answer = await duringAction(this.work);
    const { owner, disposals, database } = this.work;
    return (
      answer ?? {
        id,
        owner,
        disposals,
        same: this.helper.work === this.work,
        singleton: database === Container.get(Database),
      }
    );
  }
}

async function start() {
  const site = await mount({ controllers: [Jobs] });
  // The instance from start-up is released like any other.
  expect(Work.all.splice(0).map((work) => work.disposals)).toEqual([1]);
  return site;
}
const allReleased = (count: number) =>
  eventually(() => expect(Work.all.map((work) => work.disposals)).toEqual(Array(count).fill(1)));
const connectionsOf = (server: net.Server) =>
  new Promise((resolve) => server.getConnections((_error, count) => resolve(count)));

beforeEach(() => (Work.all = []));

test('1,000 overlapping requests, some failing and some aborted, share nothing and release all', async () => {
  const site = await start();
  const [total, wave] = [1000, 250];
  const fate = (id: number) => ['throw', 'abort', 'answer', 'answer', 'answer'][id % 5];
  const usedAfterRelease = [];

  // In waves, to stay within an ordinary user's limit of open files.
  for (let first = 0; first < total; first += wave) {
    const gate = latch();
    duringAction = async (work) => {
      await gate.pass();
      if (work.disposals > 0) usedAfterRelease.push(work.owner);
      if (fate(Number(work.owner)) === 'throw') throw new Error('failed');
    };
    const ids = Array.from({ length: wave }, (_, index) => first + index);
    const aborts = ids.map(() => new AbortController());
    const replies = ids.map((id, index) =>
      site.request(`/${id}`, { signal: aborts[index].signal }).then(
        ({ status, json }) => json ?? status,
        () => 'aborted',
      ),
    );
    await eventually(() => Work.all.length === first + wave);
    ids.forEach((id, index) => fate(id) === 'abort' && aborts[index].abort());
    await eventually(async () => (await connectionsOf(site.server)) === wave * 0.8);
    gate.open();

    const answer = (id: number) => ({
      id: `${id}`,
      owner: `${id}`,
      disposals: 0,
      same: true,
      singleton: true,
    });
    expect(await Promise.all(replies)).toEqual(
      ids.map((id) => ({ throw: 500, abort: 'aborted', answer: answer(id) })[fate(id)]),
    );
  }
  await allReleased(total);
  expect(usedAfterRelease).toEqual([]);
});

test('a service outlives the action while its stream is being sent', async () => {
  const site = await start();
  const gate = latch();
  duringAction = (work) =>
    Readable.from(
      (async function* () {
        yield 'disposals: ';
        await gate.pass();
        yield `${work.disposals}`;
      })(),
    );
  const reply = site.request('/1');
  await gate.reached;
  gate.open();

  expect((await reply).text).toBe('disposals: 0');
  await allReleased(1);
});

test('a hang-up releases a streaming request, and one queued behind it on the connection', async () => {
  const site = await start();
  duringAction = () => {
    const endless = new Readable({ read() {} });
    endless.push('start');
    return endless;
  };
  const socket = net.connect(Number(new URL(site.origin).port), '127.0.0.1');
  onCleanup(() => socket.destroy());
  socket.write('GET /1 HTTP/1.1\r\nHost: a\r\n\r\nGET /2 HTTP/1.1\r\nHost: a\r\n\r\n');
  await once(socket, 'data');
  await eventually(() => Work.all.length === 2);
  expect(Work.all.map((work) => work.disposals)).toEqual([0, 0]);

  socket.destroy();
  await allReleased(2);
});

test('services are released before what they use, and one that fails does not stop the rest', async () => {
  const released = [];
  @RequestScoped()
  class Connection {
    async [Symbol.asyncDispose]() {
      released.push('connection');
    }
  }
  @RequestScoped()
  class Transaction {
    @Inject() connection: Connection;
    destroy() {
      released.push('transaction');
      throw new Error('stuck');
    }
  }
  @RequestScoped()
  @Controller()
  class Orders {
    constructor(readonly transaction: Transaction) {}
    @Get('/') index() {
      return 'ok';
    }
    @Get('/destroy') destroy() {
      released.push('an action');
    }
  }
  const site = await mount({ controllers: [Orders] });

  expect((await site.request('/')).text).toBe('ok');
  await eventually(() => expect(released).toEqual(['transaction', 'connection']));
  expect(site.logger.lines).toMatchObject([
    { level: 'error', message: 'Could not dispose of Transaction.' },
  ]);
});

test('a controller that injects no scoped service stays a singleton', async () => {
  @Service()
  @Controller()
  class Counter {
    count = 0;
    constructor(readonly database: Database) {}
    @Get('/') index() {
      return `${++this.count}`;
    }
  }
  const site = await mount({ controllers: [Counter] });
  await site.request('/');
  expect((await site.request('/')).text).toBe('2');
});

test('a singleton cannot capture a scoped service', () => {
  @Service()
  class Repository {
    constructor(readonly work: Work) {}
  }
  @Service()
  @Controller()
  class Reports {
    constructor(readonly repository: Repository) {}
    @Get('/') index() {}
  }
  expect(() => useMvcServer(new Koa(), { controllers: [Reports] })).toThrow(
    /^Reports: Repository is a singleton/,
  );
  expect(() => Container.get(Repository)).toThrow(/Work is @RequestScoped\(\)/);
});
