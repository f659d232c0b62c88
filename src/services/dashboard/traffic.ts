import type { Context } from 'koa';
import { isBackground } from '../pages/request/background';
import type { Outcome } from '../pages/observing/observer';

export type Counts = Record<Outcome, number>;

export const OUTCOMES: readonly Outcome[] = ['hits', 'misses', 'bypasses'];
const SECONDS = 60;
/** The User-Agent of `stillpage warm`. */
const WARM_COMMAND = 'stillpage';

export const noCounts = (): Counts => ({ hits: 0, misses: 0, bypasses: 0 });

/** Counts visitors' requests, by route and by second, apart from those that only fill the cache. */
export class Traffic {
  readonly routes = new Map<string, Counts>();
  /** Requests made to warm, refresh or regenerate a page. */
  own = 0;

  /** A ring, with a slot for each second of the minute. */
  readonly #slots: { second: number; counts: Counts }[] = [];
  /** A timer ends it, so that a hit reads no clock and an idle site keeps no timer. */
  #thisSecond: Counts | undefined;

  count(outcome: Outcome, ctx: Context, route: string): void {
    if (isBackground(ctx) || isWarmCommand(ctx)) return void this.own++;
    let counts = this.routes.get(route);
    if (!counts) this.routes.set(route, (counts = noCounts()));
    counts[outcome]++;
    (this.#thisSecond ??= this.#beginSecond())[outcome]++;
  }

  /** The last minute, oldest first. */
  get seconds(): Counts[] {
    const first = Math.floor(Date.now() / 1000) - SECONDS + 1;
    return Array.from({ length: SECONDS }, (_, index) => this.#countsAt(first + index));
  }

  #beginSecond(): Counts {
    const now = Date.now();
    setTimeout(() => (this.#thisSecond = undefined), 1000 - (now % 1000)).unref();
    return this.#countsAt(Math.floor(now / 1000));
  }

  #countsAt(second: number): Counts {
    let slot = this.#slots[second % SECONDS];
    if (slot?.second !== second) {
      slot = this.#slots[second % SECONDS] = { second, counts: noCounts() };
    }
    return slot.counts;
  }
}

/** Not by `ctx.get`: that would count as middleware reading the header, and cost early hits. */
function isWarmCommand({ req: { rawHeaders } }: Context): boolean {
  const at = rawHeaders.indexOf(WARM_COMMAND);
  return at > 0 && rawHeaders[at - 1]?.toLowerCase() === 'user-agent';
}
