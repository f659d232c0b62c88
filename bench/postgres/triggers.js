// What the triggers cost a write by another program, beside none and beside release 2's.
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const pg = require('pg');
const { buildRelease } = require('../../scripts/releases');
const { machine, median, spread, table } = require('../figures');
const { msEach, takeTurns } = require('./measuring');
const { itemsSql, withPostgres } = require('./processes');

const [ROWS, ROUNDS] = [50_000, 5];
const SCHEMA = `${itemsSql('items', ROWS)} ${itemsSql('counted', ROWS)}
  create table parts (id int primary key, team int, slug text, version int, body text) partition by hash (id);
  create table parts_0 partition of parts for values with (modulus 2, remainder 0);
  create table parts_1 partition of parts for values with (modulus 2, remainder 1);
  create index on parts (team); create index on parts (slug);
  insert into parts table items; analyze parts;`;

const INSTALLS = [
  [],
  [path.join(buildRelease(2), 'cli/main.js'), 'postgres', 'sql'],
  [
    path.join(__dirname, '../../dist/cli/main.js'),
    'postgres',
    'sql',
    '--ignore-column',
    'counted.version',
  ],
];

const bump = (name) => `update ${name} set version = version + 1`;
const ONE_ROW = {
  'Insert a row': "insert into items select nextval('ids'), $1, null, 0, 'new'",
  'Update a row': `${bump('items')} where id = $1`,
  'Update an ignored column': `${bump('counted')} where id = $1`,
  'Update a row of a partitioned table': `${bump('parts')} where id = $1`,
};

void withPostgres(async (server, admin) => {
  const clients = [];
  for (const [at, command] of INSTALLS.entries()) {
    await admin(`create database side${at}`);
    const client = new pg.Client(server.replace(/\w+$/, `side${at}`));
    await client.connect();
    await client.query(`${SCHEMA} create sequence ids start ${ROWS}`);
    if (command.length > 0) await client.query(String(execFileSync(process.execPath, command)));
    clients.push(client);
  }

  const lines = [];
  async function compare(label, turns, work) {
    const rounds = [];
    while (rounds.length <= ROUNDS) rounds.push(await takeTurns(clients, turns, work));
    rounds.shift();
    const ms = clients.map((_, side) => median(rounds.map((round) => round[side])).toPrecision(3));
    lines.push([label, ...ms, spread(rounds.map(([none, , now]) => now / none))]);
  }
  for (const [label, sql] of Object.entries(ONE_ROW)) {
    await compare(label, 6, (client) => msEach(200, (n) => client.query(sql, [n])));
  }
  for (const [label, name] of [
    ['Update 50,000 rows', 'items'],
    ['The same, partitioned', 'parts'],
  ]) {
    await compare(label, 2, async (client) => {
      await client.query(`vacuum ${name}`);
      return msEach(1, () => client.query(`${bump(name)} where id < ${ROWS}`));
    });
  }

  const { rows } = await admin('show server_version');
  console.log(`${machine()}, PostgreSQL ${rows[0].server_version} without fsync\n`);
  console.log(table(['ms', 'No triggers', 'Release 2', 'Now', 'Times none (range)'], lines));
  await Promise.all(clients.map((client) => client.end()));
});
