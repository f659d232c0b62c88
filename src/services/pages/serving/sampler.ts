import type { Context } from 'koa';
import type { Exchange } from '../request/exchange';

/** Picks the requests that `verify` renders. A request that is asked about twice is drawn once. */
export class Sampler {
  readonly #drawn = new WeakMap<Context, boolean>();

  picks({ ctx, route: { verify } }: Exchange): boolean {
    if (verify === 0) return false;
    const picked = this.#drawn.get(ctx) ?? Math.random() < verify;
    this.#drawn.set(ctx, picked);
    return picked;
  }
}
