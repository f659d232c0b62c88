import type { Context } from 'koa';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../../common/clock';
import { mayBeSecret, negotiates } from '../rules/headers';
import type { PageId } from '../request/page-key';
import { withQuery } from '../request/query';
import type { PageRoute } from '../settings/page-route';
import { selfRequest, type SelfResponse } from './self-request';

/** How long visitors render their own page after an anonymous request has given none. */
const RETRY_MS = 60_000;

interface Wanted {
  readonly ctx: Context;
  readonly route: PageRoute;
  readonly id: PageId;
}

/** Has pages made by anonymous requests, for visitors whose own render may not be stored. */
export class AnonymousRenders {
  readonly #clock: Clock;
  readonly #maxWaitMs: number;
  readonly #closing: AbortSignal;
  readonly #running = new Map<string, Promise<SelfResponse | undefined>>();
  readonly #failedUntil = new LRUCache<string, number>({ max: 10_000 });

  constructor(clock: Clock, maxWaitMs: number, closing: AbortSignal) {
    this.#clock = clock;
    this.#maxWaitMs = maxWaitMs;
    this.#closing = closing;
  }

  isWorthTrying(name: string): boolean {
    return this.#clock.now() >= (this.#failedUntil.get(name) ?? 0);
  }

  /**
   * Resolves when the request has been answered, or after `maxWait`. Never rejects.
   * @param name those who give the same one share a request
   */
  make(name: string, wanted: Wanted): Promise<SelfResponse | undefined> {
    let running = this.#running.get(name);
    if (!running) {
      running = this.#request(wanted).finally(() => this.#running.delete(name));
      this.#running.set(name, running);
    }
    return running;
  }

  failed(name: string, { ttlMs }: PageRoute): void {
    this.#failedUntil.set(name, this.#clock.now() + Math.min(RETRY_MS, ttlMs));
  }

  #request({ ctx, route, id }: Wanted): Promise<SelfResponse | undefined> {
    const chooses = (name: string): boolean =>
      route.keyedHeaders.includes(name)
        ? !mayBeSecret(name)
        : negotiates(name) && !/host$/.test(name);
    const sent = Object.entries(ctx.req.headers).filter(([name]) => chooses(name));
    const headers = {
      ...Object.fromEntries(route.keyedHeaders.map((name) => [name, null])),
      ...Object.fromEntries(sent.map(([name, value]) => [name, String(value)])),
    };
    const request = { origin: id.origin, target: withQuery(id.path, id.query.counted), headers };
    return new Promise((resolve) => {
      const limit = setTimeout(resolve, this.#maxWaitMs, undefined).unref();
      void selfRequest(ctx.app, request, this.#closing)
        .then(resolve, () => resolve(undefined))
        .finally(() => clearTimeout(limit));
    });
  }
}
