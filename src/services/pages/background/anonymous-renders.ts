import { boundedMap } from '../../../common/bounded-map';
import type { Page } from '../../stores/page';
import type { Monitor } from '../observing/monitor';
import { flightNameOf, flightNamesOf } from '../request/conditions';
import type { Exchange } from '../request/exchange';
import { withQuery } from '../request/query';
import { mayBeSecret, negotiates } from '../rules/headers';
import type { StrangerOutcome } from '../rules/share';
import type { Settings } from '../settings/settings';
import { selfRequest, type SelfRequest, type SelfResponse } from './self-request';

/** For how long the outcome of a background request stands: that it gave no page, or was let in. */
const RETRY_MS = 60_000;

/** Asks for a visitor's URL as a stranger would: in their language, but with nothing that tells who they are. */
export class AnonymousRenders {
  readonly #settings: Pick<Settings, 'clock' | 'maxWaitMs'>;
  readonly #monitor: Pick<Monitor, 'advise'>;
  readonly #closing: AbortSignal;
  readonly #running = new Map<string, Promise<SelfResponse | undefined>>();
  readonly #admittedUntil = boundedMap<number>(10_000);
  readonly #failedUntil = boundedMap<number>(10_000);

  constructor(
    settings: Pick<Settings, 'clock' | 'maxWaitMs'>,
    monitor: Pick<Monitor, 'advise'>,
    closing: AbortSignal,
  ) {
    this.#settings = settings;
    this.#monitor = monitor;
    this.#closing = closing;
  }

  /**
   * Has the page rendered, for a visitor whose own render may not be stored.
   * @param findFresh looks in the store for a page that this visitor may get
   */
  async pageFor(
    exchange: Exchange,
    findFresh: () => Promise<Page | undefined>,
  ): Promise<Page | undefined> {
    const { ctx, route, id, visitor } = exchange;
    let madeAnother = false;
    for (const name of flightNamesOf(exchange)) {
      if (!this.#isWorthTrying(name)) break;
      const { outcome } = (await this.#shared(name, exchange)) ?? {};
      const page = await findFresh();
      if (page) return page;
      // A purge that overlapped the request, or came right after it, says nothing of the next.
      const raced =
        outcome?.detail === 'purged' || (outcome?.page && !route.varyBy && name === id.key);
      // The render is stored once a second has met the same object.
      const isTentative = outcome?.detail === 'changing-state' && !this.#failedUntil.has(name);
      if (!raced) this.#noteFailure(name, isTentative ? 0 : route.ttlMs);
      madeAnother = !raced && !!outcome?.page;
    }
    if (madeAnother && visitor === 'known') {
      this.#monitor.advise(ctx, route, { reason: 'unreachable-variant' });
    }
    return undefined;
  }

  /** The same for the visitors to come. Nobody waits for it. */
  makeLater(exchange: Exchange): void {
    const name = flightNameOf(exchange);
    if (!this.#isWorthTrying(name)) return;
    void this.#shared(name, exchange).then((answer) => {
      if (!answer?.outcome?.page) this.#noteFailure(name, exchange.route.ttlMs);
    });
  }

  /** Whether a stranger gets past the middleware in front of the cache. Nothing is rendered. */
  async tryGuards(exchange: Exchange): Promise<StrangerOutcome> {
    if (exchange.isFirst || exchange.visitor === 'background') return 'admitted';
    const { route, id } = exchange;
    const place = `${id.origin} ${route.keyPrefix} ${route.isOpaque ? id.path : ''}`;
    const now = this.#settings.clock.now();
    // A rate limiter in front would soon refuse a trial for each page.
    if (now < (this.#admittedUntil.get(place) ?? 0)) return 'admitted';
    const answer = await this.#ask(exchange, { triesGuardsOf: route });
    if (answer?.outcome) {
      this.#admittedUntil.set(place, now + RETRY_MS);
      return 'admitted';
    }
    const { status = 0 } = answer ?? {};
    const isRefusal = [401, 403, 404].includes(status) || (status >= 300 && status < 400);
    return isRefusal ? 'refused' : 'unknown';
  }

  #isWorthTrying(name: string): boolean {
    return this.#settings.clock.now() >= (this.#failedUntil.get(name) ?? 0);
  }

  #noteFailure(name: string, longestPauseMs: number): void {
    this.#failedUntil.set(name, this.#settings.clock.now() + Math.min(RETRY_MS, longestPauseMs));
  }

  /** @param name those who give the same one share a request */
  #shared(name: string, exchange: Exchange): Promise<SelfResponse | undefined> {
    let running = this.#running.get(name);
    if (!running) {
      running = this.#ask(exchange, {}).finally(() => this.#running.delete(name));
      this.#running.set(name, running);
    }
    return running;
  }

  /** Resolves when the request has been answered, or after `maxWait`. Never rejects. */
  #ask(
    { ctx, route, id }: Exchange,
    purpose: Partial<SelfRequest>,
  ): Promise<SelfResponse | undefined> {
    const chooses = (name: string): boolean =>
      route.keyedHeaders.includes(name)
        ? !mayBeSecret(name)
        : negotiates(name) && !/host$/.test(name);
    const sent = Object.entries(ctx.req.headers).filter(([name]) => chooses(name));
    const headers = {
      ...Object.fromEntries(route.keyedHeaders.map((name) => [name, null])),
      ...Object.fromEntries(sent.map(([name, value]) => [name, String(value)])),
    };
    const target = withQuery(id.path, id.query.counted);
    return new Promise((resolve) => {
      const limit = setTimeout(resolve, this.#settings.maxWaitMs, undefined).unref();
      void selfRequest(ctx.app, { origin: id.origin, target, headers, ...purpose }, this.#closing)
        .then(resolve, () => resolve(undefined))
        .finally(() => clearTimeout(limit));
    });
  }
}
