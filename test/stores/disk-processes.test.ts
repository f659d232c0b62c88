import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { request } from '../helpers/http';
import { startSource } from '../helpers/processes';
import { eventually } from '../helpers/timing';

async function app(cwd: string, env = {}) {
  const running = startSource(path.join(__dirname, 'fixtures/default-app.ts'), [], { cwd, env });
  const [origin] = await running.printed(/http:\S+/);
  const ask = (id, method = 'GET') =>
    request(origin, `/news/${id}`, { method, headers: { host: 'a.test' } });
  const expectPage = async (id) => {
    const reply = await ask(id);
    expect([reply.status, reply.text]).toEqual([200, expect.stringContaining(`<p>${id}: `)]);
    return reply;
  };
  const recovers = (id) => eventually(async () => (await expectPage(id)).cache === 'hit');
  return { ...running, ask, expectPage, recovers };
}

test.each([{}, { CONTAINER: '1' }])(
  'with no configuration, pages go to .pages (%j)',
  async (env) => {
    const cwd = tempDir();
    const { ask } = await app(cwd, env);
    expect([(await ask(7)).cache, (await ask(7)).cache]).toEqual(['fwd=uri-miss; stored', 'hit']);
    expect(fs.existsSync(path.join(cwd, '.pages/news-detail-7.html'))).toBe(true);
    await ask(7, 'PUT');
    expect((await ask(7)).text).toContain('render 2');
  },
);

test('DEBUG=stillpage traces each decision', async () => {
  const { ask, printed } = await app(tempDir(), { DEBUG: 'stillpage' });
  await ask(7);
  await ask(7);
  expect((await printed(/stillpage miss (.*)\n.*stillpage hit /))[1]).toContain("url: '/news/7'");
});

test('after the folder is deleted, a purge by a new process still reaches an old one', async () => {
  const cwd = tempDir();
  const old = await app(cwd);
  await old.recovers(1);
  fs.rmSync(path.join(cwd, '.pages'), { recursive: true });
  const fresh = await app(cwd);
  await fresh.ask(1, 'PUT');
  expect((await old.expectPage(1)).text).toContain('render 2');
  await old.recovers(1);
  expect((await fresh.ask(1)).cache).toBe('hit');
  await old.printed(/the page index was deleted/);
});

const DAMAGE = {
  overwritten: (file) => fs.writeFileSync(file, Buffer.alloc(fs.statSync(file).size, 0x5a)),
  'a few bytes long': (file) => fs.writeFileSync(file, 'oops'),
  'cut after its header': (file) => fs.truncateSync(file, 8192),
  'cut in half': (file) => fs.truncateSync(file, fs.statSync(file).size / 2),
};

test.each(Object.entries(DAMAGE))('an index that is %s is replaced', async (_how, damage) => {
  const cwd = tempDir();
  const first = await app(cwd);
  for (let id = 0; id < 5; id++) await first.ask(id);
  await first.stop();
  damage(path.join(cwd, '.pages/.stillpage/index.mdb'));
  const second = await app(cwd);
  await second.recovers(1);
  await second.printed(/the page index is damaged/);
});

test.each(['at start', 'later'])('a folder that is read-only %s costs renders', async (when) => {
  const cwd = tempDir();
  fs.chmodSync(cwd, 0o777);
  const chmod = (mode: string) => execFileSync('chmod', ['-R', mode, cwd]);
  onCleanup(() => chmod('a+w'));
  if (when === 'at start') chmod('a-w');
  const { expectPage, recovers, printed } = await app(cwd, { AS_NOBODY: '1' });
  if (when === 'later') await recovers(1).then(() => chmod('a-w'));
  expect((await expectPage(2)).cache).toContain('store-unavailable');
  await printed(/EACCES/);
  chmod('a+w');
  await recovers(2);
});

const mountSmallDisk = (directory: string) =>
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=2m', 'tmpfs', directory], { stdio: 'ignore' });
const unmount = (directory: string) => execFileSync('umount', ['-l', directory]);

function mayMount(): boolean {
  const directory = tempDir();
  try {
    mountSmallDisk(directory);
  } catch {
    process.stderr.write('SKIPPED a full disk: this user may not mount a tmpfs\n');
    return false;
  }
  unmount(directory);
  return true;
}

(mayMount() ? describe : describe.skip)('a full disk', () => {
  const fill = (cwd: string) =>
    expect(() => fs.writeFileSync(path.join(cwd, 'ballast'), Buffer.alloc(4e6))).toThrow(/ENOSPC/);

  test.each(['at start', 'later'])('%s costs renders, and keeps purges true', async (when) => {
    const cwd = tempDir();
    mountSmallDisk(cwd);
    onCleanup(() => unmount(cwd));
    if (when === 'at start') fill(cwd);
    const { ask, expectPage, recovers, printed } = await app(cwd);
    if (when === 'later') await recovers(1).then(() => fill(cwd));
    const before = await expectPage(1);
    for (let id = 2; id < 30; id++)
      expect((await expectPage(id)).cache).toContain('store-unavailable');
    await printed(/the page store failed/);
    for (let i = 0; i < 20; i++) await ask(`${i}-${'x'.repeat(3000)}`, 'PUT');
    await ask(1, 'PUT');
    expect((await expectPage(1)).text).not.toBe(before.text);
    fs.rmSync(path.join(cwd, 'ballast'));
    await recovers(1);
    expect((await expectPage(1)).text).not.toBe(before.text);
  });
});
