import pg from 'pg';
import { MemoryPageStore } from '../../src';
import { followPostgres, FollowPostgresOptions } from '../../src/postgres';
import { Connection, ownClients } from '../../src/services/postgres/database/connection';
import { onCleanup } from '../helpers/cleanup';
import { eventually } from '../helpers/timing';
import { Mount, MOUNTS, OnePage, onePage } from '../pages/support/site';

export const SERVER = ['initdb', 'postgres'];

export const NEWS = `
  create table authors (id int primary key, name text not null);
  create table posts (id int primary key, slug text unique, title text,
    author_id int references authors on delete cascade);
  create index on posts (author_id);
  insert into authors values (1, 'Ann'), (2, 'Bo');
  insert into posts values (1, 'fog', 'Fog', 1), (2, 'rain', 'Rain', 2), (7, 'sun', 'Sun', 2);`;

/** The rows that writes have left in the log. */
export const LOGGED = "select keys from stillpage.changes where label <> ''";

export function withPart(url: string, parts: Partial<Pick<URL, 'username' | 'port' | 'pathname'>>) {
  return Object.assign(new URL(url), parts).href;
}

/** Stands for psql or another service: the library sees nothing of what it sends. */
export function outsider(url: string) {
  const pool = poolOf(url, 1);
  pool.on('connect', (client) => ownClients.add(client));
  return (text: string, values?: unknown[]): Promise<any> => pool.query(text, values);
}

export function poolOf(url: string, max = 2) {
  const pool = new pg.Pool({ connectionString: url, max });
  pool.on('error', () => undefined);
  onCleanup(() => pool.end());
  return pool;
}

let databases = 0;

export async function newDatabase(server: { url: string }, schema = NEWS) {
  const name = `test${++databases}`;
  const admin = new pg.Client(server.url);
  await admin.connect();
  await admin.query(`create database ${name}`).finally(() => admin.end());
  const url = withPart(server.url, { pathname: name });
  const psql = outsider(url);
  await psql(schema);
  return { url, psql };
}

/** The library's own way in, for what the command does. */
export function connectionTo(url: string) {
  const connection = new Connection(pg, url);
  onCleanup(() => connection.close());
  return connection;
}

/** Waits until a statement waits for a lock. */
export const someoneWaits = (psql: ReturnType<typeof outsider>) =>
  eventually(async () => (await psql('select from pg_locks where not granted')).rowCount > 0);

export interface Setup extends OnePage {
  mount?: Mount;
  /** `false`: the app does not follow. */
  follow?: Partial<FollowPostgresOptions> | false;
}

/** A site whose pages never expire and show what a function of the test reads. */
export async function followingSite(url: string, setup: Setup = {}) {
  const pool = poolOf(url);
  const actions = new Map<string, () => unknown>();
  const store = setup.directory ? undefined : new MemoryPageStore();
  const site = await onePage(
    setup.mount ?? MOUNTS[0][1],
    async (ctx) => JSON.stringify((await actions.get(ctx.params.id)()) ?? null),
    { ...setup, pages: { ttl: 'never', ...(store && { store }), ...setup.pages } },
  );
  const following =
    setup.follow !== false &&
    (await followPostgres({ pg, connection: url, install: true, ...setup.follow }));

  function page(read: string | (() => unknown), values?: unknown[]) {
    const id = String(actions.size);
    const query = async () => (await pool.query(read as string, values)).rows;
    actions.set(id, typeof read === 'string' ? query : read);
    const get = () => site.get(`/p/${id}`);
    return {
      path: `/p/${id}`,
      get,
      text: async () => (await get()).text,
      cache: async () => (await get()).cache,
      /** Renders it, and makes sure that it is kept. */
      async store() {
        await get();
        expect((await get()).cache).toBe('hit');
        return this;
      },
      shows: (text: string) =>
        eventually(async () => expect((await get()).text).toContain(text), 8000),
    };
  }

  return {
    ...site,
    pool,
    following,
    page,
    /** Stores a page, and gives its tags in short: `posts:id` for a row, `posts` for the table. */
    async tagsOf(read: string | (() => unknown), values?: unknown[]) {
      const { path } = await page(read, values).store();
      const { pages } = await site.pages.list({ limit: 1000 });
      return pages
        .find(({ url }) => url.endsWith(path))
        .tags.filter((tag) => /^pg\/(?!.+\/\*$)/.test(tag))
        .map((tag) => tag.replace(/^pg\/|=[\da-f]{16}$/g, '').replace('/', ':'))
        .sort()
        .join(' ');
    },
    /** The app's own write waits for all that was committed before it. */
    caughtUp: () => pool.query('do $$ begin end $$'),
    said: (pattern: RegExp) => site.logger.lines.filter(({ message }) => pattern.test(message)),
  };
}
