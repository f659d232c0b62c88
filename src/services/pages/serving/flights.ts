import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { digestOf, type Page } from '../../stores/page';
import type { PurgeMark } from '../../stores/page-store';
import type { GuardedStore } from '../storing/guarded-store';
import { endOfTurn } from './end-of-turn';

/** How soon other processes take over from one that died while rendering. */
const LEASE_MS = 3000;
const LONGEST_POLL_MS = 50;

/** Ends a render. Those who waited get the page, or without one each render their own. */
export type EndFlight = (outcome?: Outcome) => void;

/** After `abandoned`, one of those who waited renders for the rest. */
type Outcome = Page | 'abandoned' | undefined;

/** A page that another render made, or else the caller is to render. */
export type Flight =
  { readonly page: Page } | { readonly page?: undefined; readonly end: EndFlight };

const ALONE: Flight = { end: () => undefined };

/** Lets concurrent misses share one render: by a promise in this process, by a lease beyond it. */
export class Flights {
  readonly #store: GuardedStore;
  readonly #maxWaitMs: number;
  readonly #flights = new Map<string, Promise<Outcome>>();

  constructor(store: GuardedStore, maxWaitMs: number) {
    this.#store = store;
    this.#maxWaitMs = maxWaitMs;
  }

  /** @param fresh gives the page if the store has it fresh, and is told if another process was rendering */
  async join(
    key: string,
    mark: PurgeMark,
    fresh: (waited: boolean) => Promise<Page | undefined>,
  ): Promise<Flight> {
    // The purge clock is in the name, so nobody joins a render from before a purge.
    const name = `render:${digestOf(key)}:${mark.epoch}:${mark.count}`;
    const joined = this.#flights.get(name);
    if (joined) {
      const outcome = await joined;
      // A render that began in the turn of another's last query would seem to have got its answer.
      await endOfTurn();
      if (outcome === 'abandoned') return this.join(key, mark, fresh);
      const page = this.#store.unlessWithheld(outcome);
      return page ? { page } : ALONE;
    }

    let end: EndFlight = () => undefined;
    const flight = new Promise<Outcome>((resolve) => (end = resolve));
    this.#flights.set(name, flight);
    const limit = setTimeout(end, this.#maxWaitMs).unref();
    let ended = false;
    void flight.then(() => {
      ended = true;
      clearTimeout(limit);
      this.#flights.delete(name);
    });

    const owner = randomUUID();
    let rival: string | undefined;
    for (let wait = 2; ; wait = Math.min(2 * wait, LONGEST_POLL_MS)) {
      const holder = await this.#store.lease(name, owner, LEASE_MS);
      if (holder === owner) this.#keepLease(name, owner, flight);
      // Also with the lease in hand: its last holder may have stored the page a moment ago.
      const page = await fresh(rival !== undefined);
      if (page) {
        end(page);
        return { page };
      }
      // A second holder means that the first had nothing to share, so waiting on would only queue.
      if (holder === owner || holder !== (rival ??= holder) || ended) return { end };
      await pause(wait);
    }
  }

  #keepLease(name: string, owner: string, until: Promise<unknown>): void {
    const renew = (): void => void this.#store.lease(name, owner, LEASE_MS);
    const renewal = setInterval(renew, LEASE_MS / 3).unref();
    void until.then(() => {
      clearInterval(renewal);
      return this.#store.release(name, owner);
    });
  }
}
