// npm run bench [-- --pairs early/grouping --rounds 3]; bench/README.md has the flags and the method.
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { buildRelease, hasRelease } = require('../scripts/releases');
const { enter } = require('./entrants');
const { chart, machine, median, mib, spread, table, whole } = require('./figures');
const { inScratch, installRivals, positive } = require('./harness');
const { CONTENDERS, HEATS, PAIRS } = require('./lineup');

const PROFILE_SECONDS = 10;
const labelOf = (name) => CONTENDERS[name][0];
const kindOf = (name) => CONTENDERS[name][1];
const heatOf = (name) => HEATS.find(({ kinds }) => kinds.includes(kindOf(name)));
const isRelease2 = (name) => name.endsWith('-2');
const percent = (share) => `${(100 * share).toFixed(2)}%`;

/** Starts fresh processes for `work`, checked and warm. */
function withEntrants(names, time, work) {
  return inScratch(async (directory) => {
    const entrants = [];
    for (const name of names) {
      entrants.push(await enter(name, kindOf(name), path.join(directory, name), Math.min(time, 1)));
      // In several turns, so that the code for opening and closing connections is warm too.
      const { warmUpTurns, turn } = heatOf(name);
      for (let n = 0; n < warmUpTurns; n++) await entrants.at(-1).turn(turn * time);
    }
    await work(entrants);
    for (const entrant of entrants) await entrant.leave();
  });
}

/** A shared machine's speed drifts within seconds, so each has two short turns, there and back. */
async function inTurns(entrants, seconds) {
  const turns = new Map(entrants.map((entrant) => [entrant, []]));
  for (const entrant of [...entrants, ...entrants.toReversed()])
    turns.get(entrant).push(await entrant.turn(seconds));
  return turns;
}

/** They share their core equally and meet the same drift. The ratios then hold, but not the rates. */
async function together(entrants, seconds) {
  const run = async (entrant) => [entrant, [await entrant.turn(2 * seconds)]];
  return new Map(await Promise.all(entrants.map(run)));
}

function record(turns, results) {
  for (const [{ name, encoding, bytes, memory }, taken] of turns) {
    const sum = (figure) => taken.reduce((total, turn) => total + turn[figure], 0);
    const rate = sum('requests') / sum('seconds');
    const ran = sum('actions') / sum('requests');
    results[name].push({
      rate,
      ran,
      p99: sum('p99') / taken.length,
      ...memory(),
      encoding,
      bytes,
    });
    console.error(`round ${results[name].length}: ${name} ${whole(rate)}/s`);
  }
}

function report(results, pairs, chartFile) {
  const of = (name, figure) => results[name].map((result) => result[figure]);
  const rateOf = (name) => median(of(name, 'rate'));
  const peak = (name, figure) => mib(Math.max(...of(name, figure)));
  const ratios = pairs.map(([a, b]) => [
    `${labelOf(a)} ÷ ${labelOf(b)}`,
    spread(of(a, 'rate').map((rate, n) => rate / results[b][n].rate)),
  ]);
  if (results.mixed)
    ratios.push([
      'Share of mixed traffic that runs the action',
      spread(of('mixed', 'ran'), percent),
    ]);
  for (const name of ['misses', 'misses-2'].filter((n) => results[n]))
    ratios.push([
      `Peak resident memory, ${labelOf(name)}`,
      `${peak(name, 'rss')} MiB; ${peak(name, 'unmapped')} without mapped files`,
    ]);
  console.log(table(['Measure', 'Median (range)'], ratios));

  const names = Object.keys(results).sort((a, b) => rateOf(b) - rateOf(a));
  const rows = names.map((name) => [
    labelOf(name),
    spread(of(name, 'rate'), whole),
    `${results[name][0].encoding}, ${whole(results[name][0].bytes)} B`,
    median(of(name, 'p99')).toFixed(1),
    peak(name, 'rss'),
  ]);
  console.log(table(['Contender', 'Requests/s', 'Sends', 'p99, ms', 'Peak RSS, MiB'], rows));
  if (!chartFile) return;
  const bars = names
    .filter((name) => kindOf(name) !== 'plain' && !isRelease2(name))
    .map((name) => [
      labelOf(name),
      rateOf(name),
      /^(StaticPage|staticPage|earlyHits|every|mixed traffic$)/.test(labelOf(name)),
    ]);
  fs.writeFileSync(chartFile, chart('Requests per second on one core, 30 KB page', bars));
}

/** Of the main thread, once warm. */
async function profile({ name, ask, turn }, seconds) {
  await ask('startProfile');
  const { rate } = await turn(seconds);
  const recorded = await ask('endProfile');
  const file = path.join(__dirname, '../data', `${name}.cpuprofile`);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, JSON.stringify(recorded));
  const frames = new Map(recorded.nodes.map(({ id, callFrame }) => [id, callFrame]));
  const own = new Map();
  for (const id of recorded.samples) {
    const { functionName, url, lineNumber } = frames.get(id);
    const place = url && ` ${url.split('/').slice(-3).join('/')}:${lineNumber + 1}`;
    const label = (functionName || '(anonymous)') + place;
    own.set(label, (own.get(label) ?? 0) + 1 / recorded.samples.length);
  }
  const top = [...own].sort((a, b) => b[1] - a[1]).slice(0, 40);
  console.log(`${name}: ${whole(rate)}/s while profiled; ${file}\n`);
  console.log(
    table(
      ['Self time', 'Function'],
      top.map(([label, share]) => [percent(share), label]),
    ),
  );
}

/** The contenders and pairs that the flags ask for. */
function choose(flags) {
  const all = Object.keys(CONTENDERS);
  const listed = flags.pairs?.split(',').map((pair) => pair.split('/'));
  const asked = [flags.profile, flags.only?.split(','), listed]
    .flat(2)
    .filter((n) => n !== undefined);
  for (const name of asked)
    if (!all.includes(name)) throw new Error(`"${name}" is none of: ${all.join(', ')}`);
  for (const pair of listed ?? [])
    if (pair.length !== 2 || heatOf(pair[0]) !== heatOf(pair[1]))
      throw new Error(`"${pair.join('/')}" is not two contenders that run side by side.`);
  if (['nginx', 'varnish'].includes(flags.profile))
    throw new Error('--profile is for Node contenders.');

  let names = all.filter((name) => asked.length === 0 || asked.includes(name));
  if (names.some(isRelease2)) {
    if (hasRelease(2)) buildRelease(2);
    else if (asked.length > 0) throw new Error('Release 2 is not in the history of this clone.');
    else {
      console.error('Release 2 is left out: it is not in the history of this clone.');
      names = names.filter((name) => !isRelease2(name));
    }
  }
  const pairs = listed ?? PAIRS.map((pair) => pair.split('/'));
  return { names, pairs: pairs.filter((pair) => pair.every((name) => names.includes(name))) };
}

async function main() {
  const text = { type: 'string' };
  const { values: flags } = parseArgs({
    options: {
      rounds: text,
      time: text,
      only: text,
      pairs: text,
      profile: text,
      chart: text,
      fresh: { type: 'boolean' },
      together: { type: 'boolean' },
    },
  });
  const rounds = positive('rounds', flags.rounds ?? 5, Number.isInteger);
  const time = positive('time', flags.time ?? 1);
  const { names, pairs } = choose(flags);
  if (names.includes('nest') || names.includes('ocache')) installRivals();
  if (flags.profile)
    return withEntrants([flags.profile], time, ([one]) => profile(one, PROFILE_SECONDS * time));

  const round = flags.together ? together : inTurns;
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (const heat of HEATS) {
    const runners = names.filter((name) => heatOf(name) === heat);
    for (let done = 0; done < rounds;) {
      await withEntrants(runners, time, async (entrants) => {
        do
          record(
            await round(done % 2 ? entrants.toReversed() : entrants, heat.turn * time),
            results,
          );
        while (++done < rounds && !flags.fresh);
      });
    }
  }
  console.log(`\n${machine()}; ${rounds} rounds in ${whole(process.uptime())} s\n`);
  report(results, pairs, flags.chart);
}

void main();
