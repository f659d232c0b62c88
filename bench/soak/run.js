const { InvalidArgumentError, program } = require('commander');
const { soak } = require('./soak');

function wholeNumber(text) {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

const options = program
  .name('npm run soak --')
  .description('Breaks Redis and three nodes under load, and checks every response.')
  .option('--requests <count>', 'reads to send, at least', wholeNumber, 500_000)
  .option('--seconds <count>', 'time after which to give up', wholeNumber, 900)
  .option('--calm-ms <count>', 'mean time between faults', wholeNumber, 2000)
  .option('--seed <number>', 'chooses the faults', wholeNumber, 1)
  .option('--source', 'run the nodes from src/ instead of dist/')
  .parse()
  .opts();

const interrupted = new AbortController();
for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interrupted.abort());
const onFault = (name, reads) => console.error(`${String(reads).padStart(9)} reads: ${name}`);

soak({ ...options, onFault, signal: interrupted.signal }).then((report) => {
  const rounded = (_, value) => (typeof value === 'number' ? Math.round(value * 10) / 10 : value);
  console.log(JSON.stringify(report, rounded, 2));
  if (!report.passed) console.error('Failed: see "violations" and "examples".');
  else if (!report.complete)
    console.error('Failed: it ended before all reads and faults were done.');
  process.exitCode = report.passed && report.complete ? 0 : 1;
});
