import type { Context } from 'koa';
import { attachedTo, holderOf, isTool, SOURCES } from '../../../internals/koa/attachments';
import type { HeaderListener } from '../../../internals/node/header-watch';
import { watchClient } from '../../../internals/node/watch-client';
import { observed } from '../../../internals/objects/observed';
import { tap, type Undo } from '../../../internals/objects/taps';
import { headerChanges, snapshotHeaders, type HeaderSnapshot } from '../../http/response-headers';
import { digestOnRequest } from '../request/conditions';
import { describesBody, isSettled } from '../rules/headers';
import { ALL_HEADERS, ATTACHED_NAMES, CLIENT, SESSION } from '../rules/inputs';

/** Listens to the middleware between `earlyHits()` and the route, which an early hit would skip. */
export class SkippedMiddleware implements HeaderListener {
  /** The inputs that it has read. */
  readonly reads = new Set<string>();
  /** For those on the request's objects: what it found, before it could change them. */
  readonly digests = new Map<string, string | null>();
  /** It has changed a header of the request, or set this one on the response. */
  changedRequest = false;
  added: string | undefined;

  readonly #ctx: Context;
  /** What middleware in front of `earlyHits()` has put on the request's objects, if there is any such. */
  readonly #fromFront: readonly (readonly [source: string, name: string])[] | undefined;
  readonly #written = new Set<string>();
  /** The response's headers when the skipped middleware last took over. */
  #had: HeaderSnapshot = new Map();
  #undo: Undo[] = [];

  /** @param isFirst there is no middleware in front of `earlyHits()` */
  constructor(ctx: Context, isFirst: boolean) {
    this.#ctx = ctx;
    if (!isFirst) {
      this.#fromFront = SOURCES.flatMap((source) =>
        [...attachedTo(holderOf(ctx, source) as object, source)]
          .filter(([, value]) => !isTool(value))
          .map(([name]) => [source, name] as const),
      );
      // It may ask for a value that only some requests are given.
      this.#noteOnRequest(ATTACHED_NAMES);
    }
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
    const ctx = this.#ctx;
    this.#had = snapshotHeaders(ctx.res);
    this.#undo.push(...watchClient(ctx, () => this.reads.add(CLIENT)));
    if (!this.#fromFront) return;
    this.#watchBag('state');
    this.#watchBag('locals');
    for (const [source, name] of this.#fromFront) {
      this.#watchValue(holderOf(ctx, source) as object, name, `${source}:${name}`);
    }
    if ('session' in ctx) this.#watchValue(ctx, 'session', SESSION);
  }

  paused(): void {
    for (const step of this.#undo.splice(0).reverse()) step();
    const [change] = headerChanges(this.#had, snapshotHeaders(this.#ctx.res));
    this.added ??= change?.[0].toLowerCase();
  }

  #noteOnRequest(input: string): void {
    if (this.#written.has(input) || this.reads.has(input)) return;
    this.reads.add(input); // First, since taking the digest reads it again.
    this.digests.set(input, digestOnRequest(this.#ctx, input));
  }

  #watchValue(holder: object, name: string, input: string): void {
    const read = (): void => this.#noteOnRequest(input);
    this.#undo.push(tap(holder, name, { read, assigned: () => void this.#written.add(input) }));
  }

  #watchBag(source: 'state' | 'locals'): void {
    const ctx = this.#ctx;
    const real = holderOf(ctx, source);
    if (!real) return;
    const read = (name: string): void => this.#noteOnRequest(`${source}:${name}`);
    const view = observed(real, {
      read,
      wrote: (name) => void this.#written.add(`${source}:${name}`),
      listed: () => undefined,
      copied: () => undefined,
    });
    Reflect.set(ctx, source, view);
    this.#undo.push(() => void (holderOf(ctx, source) === view && Reflect.set(ctx, source, real)));
  }
}
