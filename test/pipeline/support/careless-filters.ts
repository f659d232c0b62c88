// Run as a process of its own, which Node ends on an unhandled rejection. Jest would hide one.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { setImmediate as tick } from 'node:timers/promises';
import Koa from 'koa';
import { Controller, Get } from 'routing-controllers';
import { useMvcServer } from '../../../src';

const late = () => tick().then(() => Promise.reject(new Error('late')));
const HABITS: Record<string, (next: () => Promise<unknown>) => unknown> = {
  'rejects before next': late,
  'rejects after next': (next) => next().then(late),
  'rejects while next runs': (next) => (void next(), late()),
  'awaits next twice': (next) => next().then(next),
  'calls next twice at once': (next) => Promise.all([next(), next()]),
  'drops a second next': (next) => (void next(), void next()),
};

async function outcomeOf(stage: string, habit: (typeof HABITS)[string]) {
  let runs = 0;
  @Controller()
  class Pages {
    @Get('/')
    async index() {
      await tick();
      return `run ${++runs}`;
    }
  }
  const filters = [{ [`on${stage}Execution`]: (_c, next) => habit(next) }];
  const server = useMvcServer(new Koa(), { controllers: [Pages], filters }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { status } = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  server.close().closeAllConnections();
  return { status, runs };
}

async function main() {
  const outcomes = {};
  for (const [name, habit] of Object.entries(HABITS)) {
    outcomes[name] = [];
    for (const stage of ['Resource', 'Action', 'Result'])
      outcomes[name].push(await outcomeOf(stage, habit));
  }
  console.log(JSON.stringify(outcomes));
}
void main();
