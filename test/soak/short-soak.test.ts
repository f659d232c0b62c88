import path from 'node:path';
import { hasRelease } from '../../scripts/releases';
import { Running, start } from '../helpers/processes';
import { describeWith, describeWithRelease } from '../helpers/programs';

const LIMIT_MS = 300_000;

function shortSoak(options: string): Running {
  const script = path.join(__dirname, '../../bench/soak/run.js');
  const least = '--requests 5000 --hits 600 --process-faults 0 --rounds 1';
  const args = `--seed 7 ${least} --seconds 240 ${options}`.split(' ');
  return start(process.execPath, [script, ...args], { stopSignal: 'SIGTERM' });
}

async function reportOf(running: Running) {
  const exit = await running.exited;
  const [text] = await running.printed(/^\{$.*^\}$/ms);
  return { ...JSON.parse(text), exit };
}

describeWith(['redis-server', 'nginx'], 'a short soak', () => {
  const soaks: Record<string, Running> = {};
  // Side by side, since most of their time is waiting.
  beforeAll(() => {
    const disk = '--store disk --calm-ms 100 --audit-every 7';
    soaks.redis = shortSoak('--source --store one-redis --calm-ms 500');
    // Every failover empties the cache, so these need longer to refill it.
    for (const store of ['sentinel', 'cluster']) {
      soaks[store] = shortSoak(`--source --store ${store} --calm-ms 1500`);
    }
    soaks.disk = shortSoak(`--source ${disk}`);
    if (hasRelease(1)) soaks.release1 = shortSoak(`--release-1 ${disk}`);
  });

  test.each(['redis', 'sentinel', 'cluster', 'disk'])(
    'on %s, every kind of fault passes without a wrong page, a 5xx or a hang',
    async (store) => {
      const report = await reportOf(soaks[store]);
      expect(report).toMatchObject({ examples: [], passed: true, complete: true, exit: 0 });
      expect(report.hits).toBeGreaterThan(500);
      expect(report.edits.acknowledged).toBeGreaterThan(20);
      if (store === 'disk') expect(report.fromFiles).toBeGreaterThan(50);
    },
    LIMIT_MS,
  );

  describeWithRelease(1, 'of release 1', () => {
    test(
      'fails on disk',
      async () => expect(await reportOf(soaks.release1)).toMatchObject({ passed: false, exit: 1 }),
      LIMIT_MS,
    );
  });
});
