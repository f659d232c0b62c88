import type { Context } from 'koa';
import { ALL_HEADERS } from '../request/conditions';
import { isSettled } from '../rules/headers';
import { observed } from '../../../internals/objects/observed';
import { tap, type Undo } from '../../../internals/objects/taps';
import { watchHeaders } from '../request/watch-headers';

/** routing-controllers sets this when a request has reached its route. */
const ROUTED = 'routingControllersStarted';

/** A request on its way from `earlyHits` to the router and back, past what an early hit skips. */
export class Passage {
  /** The inputs that the middleware in between has read. */
  readonly reads = new Set<string>();
  /** It has changed a header of the request, or set this one on the response. */
  changedRequest = false;
  added: string | undefined;

  readonly #ctx: Context;
  readonly #isFirst: boolean;
  readonly #had: readonly string[];
  readonly #written = new Set<string>();
  #undo: Undo[] = [];

  /** @param isFirst no middleware in front can have put anything on `ctx.state` */
  constructor(ctx: Context, isFirst: boolean) {
    this.#ctx = ctx;
    this.#isFirst = isFirst;
    this.#had = ctx.res.getHeaderNames();
    this.resume();
    // An action that is not cached should have the real objects.
    tap(ctx.request, ROUTED, { assigned: () => this.pause() });
  }

  resume(): void {
    if (this.#undo.length > 0) return;
    const ctx = this.#ctx;
    const stop = watchHeaders(ctx, {
      read: (name) =>
        void ((name === 'cookie' || !isSettled(name)) && this.reads.add(`header:${name}`)),
      readAll: () => void this.reads.add(ALL_HEADERS),
      wrote: (name) => void (this.changedRequest ||= !isSettled(name)),
    });
    this.#undo = this.#isFirst ? [stop] : [stop, this.#watchState()];
  }

  pause(): void {
    for (const step of this.#undo.splice(0)) step();
  }

  /** It has reached `StaticPage`. */
  arrive(): void {
    this.pause();
    this.added = this.#ctx.res.getHeaderNames().find((n) => n !== 'vary' && !this.#had.includes(n));
  }

  #watchState(): Undo {
    const ctx = this.#ctx;
    const real = ctx.state;
    const view = observed(real, {
      read: (name) => void (this.#written.has(name) || this.reads.add(`state:${name}`)),
      wrote: (name) => void this.#written.add(name),
      listed: () => undefined,
      copied: () => undefined,
    });
    ctx.state = view;
    return () => void (ctx.state === view && (ctx.state = real));
  }
}
