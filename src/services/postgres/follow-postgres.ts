import { loadModule } from 'libpg-query';
import { checkOptions, isText, isTextList, rules, type Rule } from '../../common/options';
import { isDriver, loadedCopies, type Driver } from '../../internals/pg/copies';
import { currentPages } from '../pages/configure-pages';
import type { Extension } from '../pages/storing/extensions';
import type { PageCache } from '../pages/page-cache';
import { Catalogue } from './database/catalogue';
import { readCatalogue } from './database/catalogue-sql';
import { Connection, unavailable } from './database/connection';
import {
  checkLog,
  checkSchemas,
  checkServer,
  HOW_TO_INSTALL,
  install,
  setupError,
} from './database/installation';
import { instrument, restoreIfIdle, tracker } from './driver/instrument';
import { Follower } from './following/follower';

export interface FollowPostgresOptions {
  /** The `pg` module that the app or its ORM uses. */
  pg: { Client: new () => object; Pool: new () => object };
  /** The primary, as a `postgres://` URL or the options of a `pg.Pool`. `undefined` is refused. */
  connection: string | object | undefined;
  /** Create the log and the triggers, or bring them up to date. Default: false. */
  install?: boolean;
  /** Tables that are neither watched nor tracked, as `name` or `schema.name`. */
  ignoreTables?: readonly string[];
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
  pg: [isDriver, "the pg module, as from `import pg from 'pg'`, and not pg.native"],
  connection: [
    (value) => isText(value) || isSettings(value),
    'a postgres:// URL, or the options of a pg.Pool',
  ],
  install: rules.flag,
  ignoreTables: rules.textList,
  schemas: [(value) => isTextList(value) && value.length > 0, 'a list of one or more names'],
};

/** Stands in until there is a follower: any stored page may have changed while the app was down. */
const STARTING: Extension = {
  seal: undefined,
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
  const connection = new Connection(options.pg as Driver, options.connection ?? '');
  const started = pages.extensions.add({ ...STARTING });
  try {
    const [found] = await Promise.all([inspect(connection, options), loadModule()]);
    const follower = new Follower(pages, connection, options, found);
    return await follow(pages, follower, connection, options.pg as Driver);
  } catch (error) {
    await connection.close();
    throw unavailable(error);
  } finally {
    started();
  }
}

async function inspect(connection: Connection, options: FollowPostgresOptions) {
  let place = await checkServer(connection);
  await checkSchemas(connection, options);
  if (options.install) {
    await install(connection, options);
    place = await checkServer(connection);
  }
  await checkLog(connection, place);
  const catalogue = new Catalogue(await readCatalogue(connection), options);
  const { relations } = catalogue;
  const awaitsTriggers = relations.some((one) => one.is === 'unwatched' && one.isInstallable);
  if (awaitsTriggers && !relations.some(({ is }) => is === 'watched')) {
    throw setupError(`No table of this database has triggers to follow. ${HOW_TO_INSTALL}`);
  }
  return { place, catalogue };
}

async function follow(
  pages: PageCache,
  follower: Follower,
  connection: Connection,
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
      return connection.close();
    }));
  const detach = pages.extensions.add({
    get seal() {
      return follower.seal;
    },
    withholds: (info) => follower.withholds(info),
    stats: () => follower.stats(),
    close,
  });

  tracker.add(follower, () => pages.components.settings.logger);
  [pg, ...loadedCopies()].forEach(instrument);
  await follower.start(() => {
    // Pages may have read through it before it was found. A failed purge is retried.
    if (loadedCopies().filter(instrument).length > 0) pages.clear().catch(() => undefined);
  });
  return { close };
}
