import { createRequire } from 'node:module';
import { Option, type Command } from 'commander';
import type { Driver } from '../internals/pg/copies';
import { Catalogue } from '../services/postgres/database/catalogue';
import { readCatalogue } from '../services/postgres/database/catalogue-sql';
import { checkColumns, unloggedColumns } from '../services/postgres/database/column-options';
import { Connection, unavailable } from '../services/postgres/database/connection';
import {
  checkLog,
  checkSchemas,
  checkServer,
  HOW_TO_INSTALL,
  OLD_SCHEMA,
  type Place,
} from '../services/postgres/database/installation';
import { install, TRY_AGAIN, uninstall } from '../services/postgres/database/installer';
import { installSql } from '../services/postgres/schema/install-sql';
import { SCHEMA_VERSION } from '../services/postgres/schema/log-sql';
import type { Selection } from '../services/postgres/schema/selection';
import { addText } from './arguments';
import { CommandError } from './errors/command-error';
import { countOf, formatBytes, printJson, printLine, printNote, printTable } from './output';

interface Flags {
  url?: string;
  schema?: string[];
  ignoreTable?: string[];
  ignoreColumn?: string[];
  keyColumn?: string[];
  table?: string[];
  grant?: string[];
  json?: boolean;
}

const LOG_SIZE =
  "select pg_total_relation_size(oid) from pg_class where relname = 'changes' and relnamespace = to_regnamespace('stillpage')";

export function addPostgresCommands(program: Command): void {
  const postgres = program
    .command('postgres')
    .description('manage the triggers that followPostgres needs');
  const add = (name: string, description: string, options: Option[]): Command =>
    options.reduce(
      (to, option) => to.addOption(option),
      postgres.command(name).description(description),
    );
  const many = (flags: string, description: string): Option =>
    new Option(flags, `${description}; may be repeated`).argParser(addText);

  const connecting = [
    new Option('--url <url>', 'the database, as postgres://…').env('DATABASE_URL'),
    new Option('--json', 'print JSON'),
  ];
  const selecting = [
    many('--schema <name>', 'watch only the tables of this schema'),
    many('--ignore-table <name>', 'do not add triggers to this table'),
    many('--ignore-column <table.column>', 'let apps ignore updates of only this column'),
    many('--key-column <table.column>', 'log this column though it has no index'),
  ];
  const granting = many('--grant <role>', 'let this role follow the log, and dump it');

  add('sql', 'print what install runs, for a migration', [...selecting, granting]).action(
    (flags: Flags) => void process.stdout.write(installSql(selectionOf(flags), flags.grant)),
  );
  add('install', 'create the log, and triggers on every table', [
    ...connecting,
    ...selecting,
    granting,
  ]).action(
    connected(async (connection, flags) => {
      const { problems, locked } = await install(connection, selectionOf(flags), flags.grant);
      await printStatus(connection, flags, SCHEMA_VERSION);
      problems.forEach(printNote);
      for (const table of locked) printNote(`${table} was left as it is. ${TRY_AGAIN}`);
      if (locked.length > 0) process.exitCode = 1;
    }),
  );
  add('status', 'show which tables are watched; fails if one lacks triggers', [
    ...connecting,
    ...selecting,
  ]).action(
    connected(async (connection, flags, place) => {
      const version = await checkLog(connection, place);
      const faults = await printStatus(connection, flags, version);
      if (version < SCHEMA_VERSION) printNote(OLD_SCHEMA);
      faults.forEach(printNote);
      if (faults.length > 0) process.exitCode = 1;
    }),
  );
  add('uninstall', 'remove the log and the triggers', [
    ...connecting,
    many('--table <name>', 'remove only the triggers of this table'),
  ]).action(
    connected(async (connection, flags, { installation }) => {
      const tables = installation ? await uninstall(connection, flags.table) : [];
      const what = flags.table
        ? `the triggers of ${tables.join(', ')}`
        : 'the log and the triggers';
      if (flags.json) printJson({ removed: installation !== null });
      else printLine(installation ? `Removed ${what}.` : 'Nothing is installed.');
    }),
  );
}

const selectionOf = (flags: Flags): Selection => ({
  schemas: flags.schema,
  ignoreTables: flags.ignoreTable,
  ignoreColumns: flags.ignoreColumn,
  keyColumns: flags.keyColumn,
});

function connected(work: (connection: Connection, flags: Flags, place: Place) => Promise<void>) {
  return async (flags: Flags): Promise<void> => {
    // Without this, pg would try whatever server runs on this machine.
    if (!/^postgres(ql)?:\/\//.test(flags.url ?? '')) {
      throw new CommandError('Name the database with --url or DATABASE_URL, as postgres://….');
    }
    const connection = new Connection(loadDriver(), flags.url ?? '');
    try {
      const place = await checkServer(connection);
      await checkSchemas(connection, selectionOf(flags));
      await checkColumns(connection, selectionOf(flags));
      await work(connection, flags, place);
    } catch (error) {
      throw unavailable(error);
    } finally {
      await connection.close();
    }
  };
}

function loadDriver(): Driver {
  try {
    return createRequire(__filename)('pg') as Driver;
  } catch {
    throw new CommandError('This command needs the package pg. Run: npm install pg');
  }
}

/** Resolves to what another install would put right. */
async function printStatus(
  connection: Connection,
  flags: Flags,
  version: number,
): Promise<string[]> {
  const rows = await readCatalogue(connection);
  const relations = new Catalogue(rows, selectionOf(flags)).relations.filter(
    ({ is, isSequence }) => is !== 'view' && !isSequence,
  );
  const tables = relations.map((relation) => ({
    table: `${relation.schema}.${relation.name}`,
    state: relation.is,
    keys:
      relation.is === 'watched' ? relation.columns.filter((c) => c.isKey).map((c) => c.name) : [],
    ...(relation.is === 'unwatched' && { reason: relation.why }),
  }));
  const logBytes = await connection.json<number>(LOG_SIZE, 10_000);
  if (flags.json) {
    printJson({ tables, logBytes, version });
  } else {
    const lines = tables.map((t) => [t.table, t.state, t.reason ?? t.keys.join(', ')]);
    printTable([['TABLE', 'STATE', 'KEYS'], ...lines]);
    printLine(`The log takes ${formatBytes(logBytes)}. The schema is of version ${version}.`);
  }
  const missing = relations.filter((one) => one.is === 'unwatched' && one.isInstallable).length;
  const lack = `The triggers of ${countOf(missing, 'table')} are missing or not right. ${HOW_TO_INSTALL}`;
  return [...(missing > 0 ? [lack] : []), ...unloggedColumns(relations, selectionOf(flags))];
}
