import type { Context } from 'koa';
import type { HeaderListener } from '../../../internals/node/header-watch';
import { watchClient } from '../../../internals/node/watch-client';
import { observed } from '../../../internals/objects/observed';
import type { Undo } from '../../../internals/objects/taps';
import { describesBody, isSettled } from '../rules/headers';
import { ALL_HEADERS, CLIENT } from '../rules/inputs';

/** Listens to the middleware between `earlyHits()` and the route, which an early hit would skip. */
export class SkippedMiddleware implements HeaderListener {
  /** The inputs that it has read. */
  readonly reads = new Set<string>();
  /** It has changed a header of the request, or set this one on the response. */
  changedRequest = false;
  added: string | undefined;

  readonly #ctx: Context;
  readonly #isFirst: boolean;
  readonly #written = new Set<string>();
  /** The response's headers at `earlyHits()`, until the request has reached its route. */
  #had: readonly string[] | undefined;
  #undo: Undo[] = [];

  /** @param isFirst no middleware in front can have put anything on `ctx.state` */
  constructor(ctx: Context, isFirst: boolean) {
    this.#ctx = ctx;
    this.#isFirst = isFirst;
    this.#had = ctx.res.getHeaderNames();
    this.resumed();
  }

  read(name: string): void {
    if (name === 'cookie' || !(isSettled(name) || describesBody(name)))
      this.reads.add(`header:${name}`);
  }

  readAll(): void {
    this.reads.add(ALL_HEADERS);
  }

  wrote(name: string): void {
    this.changedRequest ||= !isSettled(name);
  }

  resumed(): void {
    this.#undo.push(...watchClient(this.#ctx, () => this.reads.add(CLIENT)));
    if (!this.#isFirst) this.#undo.push(this.#watchState());
  }

  paused(): void {
    for (const step of this.#undo.splice(0).reverse()) step();
    const had = this.#had;
    this.#had = undefined;
    if (had)
      this.added = this.#ctx.res.getHeaderNames().find((n) => n !== 'vary' && !had.includes(n));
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
