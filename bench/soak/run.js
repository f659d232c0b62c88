const path = require('node:path');
const { InvalidArgumentError, Option, program } = require('commander');
const { buildRelease } = require('../../scripts/releases');
const { soak } = require('./soak');

const DEFAULTS = {
  disk: { requests: 1_000_000, processFaults: 100, seconds: 1800 },
  redis: { requests: 500_000, processFaults: 0, seconds: 900 },
  sentinel: { requests: 0, processFaults: 0, rounds: 2, seconds: 300 },
  cluster: { requests: 0, processFaults: 0, rounds: 3, seconds: 300 },
};

/** The sites that each value of --store runs. */
const PARTS = {
  disk: ['disk'],
  redis: ['redis', 'sentinel', 'cluster'],
  'one-redis': ['redis'],
  sentinel: ['sentinel'],
  cluster: ['cluster'],
};

function wholeNumber(text) {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

const options = program
  .name('npm run soak --')
  .description('Breaks three nodes and their store under load, and checks every response.')
  .addOption(new Option('--store <kind>', 'only this store').choices(Object.keys(PARTS)))
  .option('--requests <count>', 'reads to send, at least', wholeNumber)
  .option('--hits <count>', 'reads to get from the cache, at least', wholeNumber)
  .option('--process-faults <count>', 'faults of a node to cause, at least', wholeNumber)
  .option('--rounds <count>', 'times to cause each kind of fault, at least', wholeNumber)
  .option('--seconds <count>', 'time after which to give up', wholeNumber)
  .option('--calm-ms <count>', 'mean time between faults', wholeNumber, 2000)
  .option('--audit-every <count>', 'faults between looks at the published files', wholeNumber, 3)
  .option('--seed <number>', 'chooses the faults', wholeNumber, 1)
  .option('--without-info', 'reach Redis as a user who may not run INFO, except under Sentinel')
  .option('--plain-disk', 'keep the disk store on the real disk, which is then never filled')
  .option('--source', 'run the nodes from src/ instead of dist/')
  .option('--library <folder>', 'run the nodes from another build', (name) => path.resolve(name))
  .option('--release-1', 'run the nodes from a build of release 1')
  .parse()
  .opts();
if (options.release1) options.library = buildRelease(1);

const interrupted = new AbortController();
for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interrupted.abort());
const onFault = (name, reads) => console.error(`${String(reads).padStart(9)} reads: ${name}`);
const rounded = (_, value) => (typeof value === 'number' ? Math.round(value * 10) / 10 : value);

async function main() {
  for (const store of options.store ? PARTS[options.store] : Object.keys(DEFAULTS)) {
    const { signal } = interrupted;
    const report = await soak({ ...DEFAULTS[store], ...options, store, onFault, signal });
    console.log(JSON.stringify(report, rounded, 2));
    if (report.passed && report.complete) continue;
    console.error(
      report.passed
        ? 'Failed: it ended before all reads and faults were done.'
        : 'Failed: see "violations" and "examples".',
    );
    process.exitCode = 1;
    return;
  }
}

void main();
