import timers from 'node:timers';
import { outsideScopes } from '../../../common/outside-scopes';
import type { Extension } from '../../pages/storing/extensions';
import type { PageStats } from '../../reports';
import type { PageCache } from '../../pages/page-cache';
import { digestOf, type PageInfo } from '../../stores/page';
import { Catalogue } from '../database/catalogue';
import { readCatalogue, readFingerprint } from '../database/catalogue-sql';
import { messageOf, type Connection } from '../database/connection';
import { HOW_TO_INSTALL, isSetupFault, trimLog, type Place } from '../database/installation';
import { TRACKED } from '../database/tags';
import type { Selection } from '../schema/selection';
import { atMost } from './at-most';
import { coalesce } from './coalesce';
import { Cursor } from './cursor';

// Taken now, so that an app's tests with fake timers still follow.
const { setTimeout, clearTimeout } = timers;

/** Part of the required tag. Processes that make or file tags differently must not rely on each other's purges. */
const TRACKING = 1;

const POLL_MS = 100;
const UPKEEP_MS = 1000;
/** While no transaction ends, the schema stays as it is, and only the log has to be trimmed. */
const QUIET_UPKEEP_MS = 10_000;
const UPKEEP_TRIES = 3;
/** On a database with thousands of tables, upkeep takes at most this share of the time. */
const UPKEEP_SHARE = 0.05;
/** How long a commit waits for its purge. After that, the pages are withheld instead. */
const COMMIT_WAIT_MS = 1000;

/** Keeps a page cache up with one database, and knows when its pages cannot be trusted. */
export class Follower implements Omit<Extension, 'close'> {
  place: Place;
  catalogue: Catalogue;
  requiredTag: Extension['requiredTag'];
  readonly #pages: PageCache;
  readonly #connection: Connection;
  readonly #selection: Selection;
  readonly #timers = new Set<NodeJS.Timeout>();
  #cursor!: Cursor;
  /** No page is served before the first step, or while the log is gone. */
  #isBlind = true;
  /** Commits of this process: how many were made, waited for in vain, and purged. */
  readonly #commits = { made: 0, overdue: 0, purged: 0 };
  #caughtUpAt = performance.now();
  #lastError: string | undefined;
  #failedUpkeeps = 0;
  #lastUpkeep: { snapshot: string | undefined; at: number } | undefined;
  #isStopped = false;

  constructor(
    pages: PageCache,
    connection: Connection,
    selection: Selection,
    found: { place: Place; catalogue: Catalogue },
  ) {
    this.#pages = pages;
    this.#connection = connection;
    this.#selection = selection;
    this.place = found.place;
    this.catalogue = found.catalogue;
  }

  /** @param onUpkeep runs every second or so */
  async start(onUpkeep: () => void): Promise<void> {
    await outsideScopes(async () => {
      await this.#catchUp();
      this.#repeat(POLL_MS, 1, this.#step);
      this.#repeat(UPKEEP_MS, UPKEEP_SHARE, () => {
        onUpkeep();
        return this.#upkeep();
      });
    });
  }

  /**
   * Resolves when no page is served that a commit just made has outdated. Never rejects.
   * @param mayWait if false, that is so at once, because the pages are withheld
   */
  committed(alteredSchema: boolean, mayWait: boolean): Promise<void> {
    const commit = ++this.#commits.made;
    const withhold = (): void => {
      this.#commits.overdue = Math.max(this.#commits.overdue, commit);
    };
    return outsideScopes(async () => {
      const work = (async () => {
        if (alteredSchema) await this.#checkCatalogue().catch(() => undefined);
        await this.#catchUp();
      })();
      if (mayWait && this.#lastError === undefined) await atMost(COMMIT_WAIT_MS, work);
      withhold();
    });
  }

  withholds(info: PageInfo): boolean {
    if (this.#isBlind || this.#cursor.host !== this.#pages.components) return true;
    return this.#commits.purged < this.#commits.overdue && info.tags.includes(TRACKED);
  }

  stats(): Partial<PageStats> {
    const lagMs = Math.round(performance.now() - this.#caughtUpAt);
    return { postgres: { lagMs, ...(this.#lastError && { lastError: this.#lastError }) } };
  }

  async stop(): Promise<void> {
    this.#timers.forEach(clearTimeout);
    if (this.#lastError === undefined) await atMost(COMMIT_WAIT_MS, this.#catchUp());
    this.#isStopped = true;
    this.#timers.forEach(clearTimeout);
    await this.#cursor?.flush();
  }

  async #catchUp(): Promise<void> {
    await (
      await this.#step()
    )?.purged;
  }

  /** Never rejects. */
  readonly #step = coalesce(async () => {
    if (this.#isStopped) return undefined;
    // `configurePages` may have come after `followPostgres`, with another store.
    if (this.#cursor?.host !== this.#pages.components) this.#begin();
    const [cursor, beganAt, { made, purged }] = [this.#cursor, performance.now(), this.#commits];
    try {
      const step = await cursor.step(this.catalogue, purged < made);
      if (
        step.place.installation !== this.place.installation ||
        step.place.oids !== this.place.oids
      ) {
        this.place = step.place;
        this.#begin();
      }
      this.#report(undefined);
      const settle = (): void => {
        if (cursor !== this.#cursor) return;
        this.#isBlind = false;
        this.#commits.purged = made;
        if (cursor.host.purger.pending.size === 0) this.#caughtUpAt = beganAt;
      };
      return { purged: step.purged.then(settle) };
    } catch (error) {
      this.#report(error);
      return undefined;
    }
  });

  /** Pages that were tracked for another installation, or with other things ignored, lack the new tag. */
  #begin(): void {
    const { components } = this.#pages;
    const { installation, oids } = this.place;
    const { ignoreTables = [], ignoreColumns = [] } = this.#selection;
    const ignored = [ignoreTables.toSorted(), ...ignoreColumns.toSorted()];
    const tag = `${TRACKED}:${digestOf(JSON.stringify([TRACKING, installation, oids, ...ignored]))}`;
    this.requiredTag = { tag };
    this.#cursor = new Cursor(components, this.#connection, tag);
    this.#isBlind = true;
  }

  readonly #checkCatalogue = coalesce(async () => {
    if ((await readFingerprint(this.#connection)) === this.catalogue.fingerprint) return;
    this.catalogue = new Catalogue(await readCatalogue(this.#connection), this.#selection);
  });

  async #upkeep(): Promise<void> {
    const [last, { snapshot }, at] = [this.#lastUpkeep, this.#cursor, performance.now()];
    if (last && last.snapshot === snapshot && at < last.at + QUIET_UPKEEP_MS) return;
    try {
      await this.#checkCatalogue().finally(() => trimLog(this.#connection));
      this.#lastUpkeep = { snapshot, at };
      this.#failedUpkeeps = 0;
    } catch (error) {
      // A server that is away is reported by the steps.
      if (this.#lastError !== undefined || ++this.#failedUpkeeps !== UPKEEP_TRIES) return;
      const message =
        'stillpage: cannot check the schema of PostgreSQL, or trim the log of changes';
      this.#pages.settings.logger.error({ err: error }, message);
    }
  }

  #report(error: unknown): void {
    const { logger } = this.#pages.settings;
    const before = this.#lastError;
    this.#lastError = error === undefined ? undefined : messageOf(error) || 'unknown error';
    if (this.#isStopped) return;
    if (isSetupFault(error) && !this.#isBlind) {
      this.#isBlind = true;
      const message = `stillpage: the log of changes is gone, so no page is cached. ${HOW_TO_INSTALL}`;
      logger.error({ err: error }, message);
    } else if (error !== undefined && before === undefined) {
      logger.error({ err: error }, 'stillpage: cannot follow PostgreSQL; pages may be out of date');
    } else if (error === undefined && before !== undefined) {
      logger.info({}, 'stillpage: following PostgreSQL again');
    }
  }

  /** @param share the part of the time that `work` may take, up to half a second a run */
  #repeat(everyMs: number, share: number, work: () => Promise<unknown>, waitMs = everyMs): void {
    if (this.#isStopped) return;
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      const beganAt = performance.now();
      const again = (): void => {
        const tookMs = Math.min(performance.now() - beganAt, 500);
        const pauseMs = this.#lastError === undefined ? everyMs : Math.max(everyMs, 200);
        this.#repeat(everyMs, share, work, Math.max(pauseMs, tookMs / share) - tookMs);
      };
      work().then(again, again);
    }, waitMs).unref();
    this.#timers.add(timer);
  }
}
