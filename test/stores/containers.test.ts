import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { open } from 'lmdb';
import { buildRelease } from '../../scripts/releases';
import { tempDir } from '../helpers/cleanup';
import { request } from '../helpers/http';
import { start } from '../helpers/processes';
import { describeWithRelease } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import { ownFile } from './support/disk-store';

const SOURCE = path.join(__dirname, '../../src');
const UNSHARE = ['--user', '--map-root-user', '--pid', '--fork', '--kill-child'];

function mayUnshare(): boolean {
  if (process.env.CI === 'true' || spawnSync('unshare', [...UNSHARE, 'true']).status === 0) {
    return true;
  }
  process.stderr.write('SKIPPED containers: this user may not make a PID namespace\n');
  return false;
}

/** A folder for containers, each of which runs Node as its process 1. */
function volume() {
  const directory = tempDir();
  const write = (text: string) => fs.writeFileSync(path.join(directory, 'text'), text);
  write('first');

  async function container(library = SOURCE) {
    const running = start('unshare', [
      ...UNSHARE,
      ...[process.execPath, '-r', path.join(__dirname, '../helpers/register-source.js')],
      ...[path.join(__dirname, 'fixtures/container.js'), JSON.stringify({ library, directory })],
    ]);
    const [, origin] = await running.printed(/process 1 at (\S+)\n/);
    const ask = (url: string, method = 'GET') =>
      request(origin, url, { method, headers: { host: 'site.test' } });
    return {
      ...running,
      ask,
      keeps: (url: string) => eventually(async () => (await ask(url)).cache === 'hit'),
      async edit(text: string) {
        write(text);
        expect((await ask('/', 'PUT')).status).toBe(204);
      },
      /** Leaves it standing in the middle of a write. */
      async stall() {
        await ask('/', 'POST');
        ask('/stalled').catch(() => undefined);
        await running.printed(/struck/);
      },
    };
  }

  /** The first has the index open before the second starts, as in a deploy. */
  async function overlapping(libraryOfFirst = SOURCE) {
    const first = await container(libraryOfFirst);
    await first.keeps('/a');
    return [first, await container()];
  }
  return { overlapping, index: ownFile(path.join(directory, 'pages')) };
}

async function expectToShare(library: string) {
  const { overlapping, index } = volume();
  const [first, second] = await overlapping(library);
  expect(await second.ask('/a')).toMatchObject({ cache: 'hit', text: 'first' });

  let isBusy = true;
  const crowd = [first, second].map(async ({ ask }, place) => {
    for (let n = 0; isBusy; n++)
      expect((await ask(`/${place}-${n}`)).cache).toMatch(/stored|purged/);
  });
  for (let n = 0; n < 30; n++) {
    const [editor, reader] = n % 2 ? [first, second] : [second, first];
    await reader.keeps('/a');
    await editor.edit(`edit ${n}`);
    expect((await reader.ask('/a')).text).toBe(`edit ${n}`);
  }
  isBusy = false;
  await Promise.all(crowd);
  expect(first.output() + second.output()).not.toContain('logged');

  // Once it is alone, the second reads without the write lock again.
  await eventually(() => fs.existsSync(path.join(index, '../lock.free')));
  await first.stop();
  await eventually(async () => {
    await second.keeps('/a');
    const root = open({ path: index, noSync: true, overlappingSync: false });
    root.readerCheck(); // Forgets those that have died.
    const readers = root.readerList().match(/^ +1 /gm);
    await root.close();
    expect(readers).not.toBeNull();
  });
}

(mayUnshare() ? describe : describe.skip)('two containers on one volume', () => {
  test('share pages and purges', () => expectToShare(SOURCE));

  describeWithRelease(2, 'of which the first runs release 2', () => {
    test('share pages and purges', () => expectToShare(buildRelease(2)));
  });

  test('one that is killed in a write costs the other no page', async () => {
    const [first, second] = await volume().overlapping();
    await second.keeps('/a');
    await first.stall();
    await first.stop();
    expect((await second.ask('/b')).cache).toContain('stored');
    expect((await second.ask('/a')).cache).toBe('hit');
    expect(second.output()).not.toContain('logged');
  });

  test('one that is paused in a write does not hold up the other, or keep a purge from it', async () => {
    const [first, second] = await volume().overlapping();
    await second.keeps('/a');
    await first.stall();
    expect(await second.ask('/b')).toMatchObject({ status: 200, text: 'first' });
    await second.printed(/a stopped process holds the page index/);
    await eventually(() => second.edit('second'));
    await second.keeps('/a');
    expect((await second.ask('/a')).text).toBe('second');
  });
});
