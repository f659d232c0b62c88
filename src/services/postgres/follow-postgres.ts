import { loadModule } from 'libpg-query';
import { checkOptions, isText, isTextList, rules, type Rule } from '../../common/options';
import { isPlainDriver, loadedCopies, withNative, type Driver } from '../../internals/pg/copies';
import { currentPages } from '../pages/configure-pages';
import type { Extension } from '../pages/storing/extensions';
import type { PageCache } from '../pages/page-cache';
import { Catalogue } from './database/catalogue';
import { readCatalogue } from './database/catalogue-sql';
import { checkColumns, unloggedColumns } from './database/column-options';
import { Connection, unavailable } from './database/connection';
import {
  checkLog,
  checkSchemas,
  checkServer,
  HOW_TO_INSTALL,
  OLD_SCHEMA,
  setupError,
} from './database/installation';
import { install, TRY_AGAIN } from './database/installer';
import { instrument, restoreIfIdle, tracker } from './driver/instrument';
import { KeyFinder } from './driver/key-finder';
import { Follower } from './following/follower';
import { SCHEMA_VERSION } from './schema/log-sql';

export interface FollowPostgresOptions {
  /** The `pg` module that the app or its ORM uses. */
  pg: { Client: new () => object; Pool: new () => object };
  /** The primary, as a `postgres://` URL or the options of a `pg.Pool`. `undefined` is refused. */
  connection: string | object | undefined;
  /** Create the log and the triggers, or bring them up to date. Default: false. */
  install?: boolean;
  /** Tables that are neither watched nor tracked, as `name` or `schema.name`. */
  ignoreTables?: readonly string[];
  /** An update of only these columns purges nothing. As `table.column` or `schema.table.column`. */
  ignoreColumns?: readonly string[];
  /** Columns by which pages look rows up, and that have neither an index nor a foreign key. */
  keyColumns?: readonly string[];
  /** The schemas whose tables are watched. Default: all but PostgreSQL's own. */
  schemas?: readonly string[];
}

export interface Following {
  /** Stops following, and unwraps `pg`. `pages.close()` does this too. */
  close(): Promise<void>;
}

/** A pool or a client is an object too, but spreading one would connect to the default server. */
const isSettings = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !('query' in value);

const RULES: Record<keyof FollowPostgresOptions, Rule> = {
  pg: [isPlainDriver, "the pg module, as from `import pg from 'pg'`, and not pg.native"],
  connection: [
    (value) => isText(value) || isSettings(value),
    'a postgres:// URL, or the options of a pg.Pool',
  ],
  install: rules.flag,
  ignoreTables: rules.textList,
  ignoreColumns: rules.textList,
  keyColumns: rules.textList,
  schemas: [(value) => isTextList(value) && value.length > 0, 'a list of one or more names'],
};

/** Stands in until there is a follower: any stored page may have changed while the app was down. */
const STARTING: Extension = {
  requiredTag: undefined,
  withholds: () => true,
  stats: () => ({}),
  close: async () => undefined,
};

/**
 * Purges each page when data that it read from PostgreSQL changes, whoever writes. Call it after
 * `configurePages` and before the app listens.
 *
 * @example
 * const following = await followPostgres({ pg, connection: process.env.DATABASE_URL });
 */
export async function followPostgres(options: FollowPostgresOptions): Promise<Following> {
  checkOptions('followPostgres', options, RULES, ['pg', 'connection']);
  const pages = currentPages();
  const connect = (): Connection => new Connection(options.pg as Driver, options.connection ?? '');
  // Key queries come with the traffic, and must not hold up the reading of the log.
  const connections = { log: connect(), keys: connect() };
  const started = pages.extensions.add({ ...STARTING });
  try {
    const [found] = await Promise.all([inspect(connections.log, options), loadModule()]);
    for (const warning of found.warnings) {
      pages.settings.logger.warn({}, `stillpage: ${warning}`);
    }
    const follower = new Follower(pages, connections.log, options, found);
    return await follow(pages, follower, connections, options.pg as Driver);
  } catch (error) {
    await closeAll(connections);
    throw unavailable(error);
  } finally {
    started();
  }
}

type Connections = Record<'log' | 'keys', Connection>;

async function closeAll({ log, keys }: Connections): Promise<void> {
  await Promise.all([log.close(), keys.close()]);
}

async function inspect(connection: Connection, options: FollowPostgresOptions) {
  let place = await checkServer(connection);
  await checkSchemas(connection, options);
  await checkColumns(connection, options);
  const warnings: string[] = [];
  if (options.install) {
    const { problems, locked } = await install(connection, options);
    warnings.push(
      ...problems,
      ...locked.map((table) => `${table} was left as it is. ${TRY_AGAIN}`),
    );
    place = await checkServer(connection);
  }
  if ((await checkLog(connection, place)) < SCHEMA_VERSION) warnings.push(OLD_SCHEMA);
  const catalogue = new Catalogue(await readCatalogue(connection), options);
  const { relations } = catalogue;
  const waiting = relations
    .filter((one) => one.is === 'unwatched')
    .find((one) => one.isInstallable);
  if (waiting && !relations.some(({ is }) => is === 'watched')) {
    const example = `"${waiting.schema}.${waiting.name}" ${waiting.why}`;
    throw setupError(`No table of this database can be followed: ${example}. ${HOW_TO_INSTALL}`);
  }
  return { place, catalogue, warnings: [...warnings, ...unloggedColumns(relations, options)] };
}

async function follow(
  pages: PageCache,
  follower: Follower,
  connections: Connections,
  pg: Driver,
): Promise<Following> {
  const noteMiss = ({ stored }: { stored: boolean }): void => tracker.noteMiss(stored);
  pages.on('miss', noteMiss);
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= follower.stop().then(() => {
      detach();
      pages.off('miss', noteMiss);
      tracker.remove(follower);
      restoreIfIdle();
      return closeAll(connections);
    }));
  const detach = pages.extensions.add({
    get requiredTag() {
      return follower.requiredTag;
    },
    withholds: (info) => follower.withholds(info),
    stats: () => follower.stats(),
    close,
  });

  const keys = new KeyFinder(connections.keys, (message) => tracker.sayOnce(message));
  tracker.add(follower, keys, () => pages.settings.logger);
  [...withNative(pg), ...loadedCopies()].forEach(instrument);
  await follower.start(() => {
    // Pages may have read through it before it was found. A failed purge is retried.
    if (loadedCopies().filter(instrument).length > 0) pages.clear().catch(() => undefined);
  });
  return { close };
}
