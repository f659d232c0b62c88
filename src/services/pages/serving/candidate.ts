import type { Page, PageInfo } from '../../stores/page';
import { VisitorHoles } from '../holes/visitor-holes';
import { hasSession } from '../request/cookies';
import type { Exchange } from '../request/exchange';
import { differingFrom, valuesToHand } from '../request/handed-values';
import { unkeptOf } from '../request/left-values';
import type { Visitor } from '../rules/facts';
import type { Candidate } from '../rules/serve';
import { canUnpackError } from '../sending/kept-errors';
import type { PageRoute } from '../settings/page-route';

/** Works out each fact about a page and a request when a rule of `rules/serve.ts` asks for it. */
export class LiveCandidate implements Candidate {
  readonly route: PageRoute;
  readonly visitor: Visitor;
  readonly info: PageInfo;
  readonly isEarly: boolean;
  readonly #exchange: Exchange;
  readonly #body: Buffer;
  readonly #now: number;

  constructor(exchange: Exchange, { info, body }: Page, now: number) {
    this.route = exchange.route;
    this.visitor = exchange.visitor;
    this.info = info;
    this.isEarly = exchange.isEarly;
    this.#exchange = exchange;
    this.#body = body;
    this.#now = now;
  }

  get hasSession(): boolean {
    return hasSession(this.#exchange.ctx);
  }

  get isForeign(): boolean {
    const { maker } = this.info;
    return this.route.lessons.hasRival && maker !== undefined && maker !== this.route.fingerprint;
  }

  get routeReadsInputs(): boolean {
    return this.route.lessons.readsInputs;
  }

  get routeIsRewritten(): boolean {
    return this.route.lessons.isRewritten;
  }

  get lacksNeededValue(): boolean {
    return !!this.info.left && unkeptOf(this.info).some((it) => this.route.lessons.isNeeded(it));
  }

  get canBeCompleted(): boolean {
    const { bodyKind, holes } = this.info;
    if (bodyKind === 'error') return canUnpackError(this.#body, this.route.lessons.errorTypes);
    // On an early hit, the middleware that defines holes may have yet to run.
    if (!holes || this.isEarly) return true;
    const defined = VisitorHoles.of(this.#exchange.ctx);
    return holes.every(({ name }) => defined?.get(name));
  }

  get handedDiffers(): boolean {
    return this.differing.length > 0;
  }

  get differing(): string[] {
    return differingFrom(this.#exchange, this.info.handed ?? {});
  }

  get isConfirmed(): boolean {
    const { purges } = this.#exchange.entry;
    if (!this.route.handedHistory.isConfirmed(this.info.key, this.#now, purges)) return false;
    if (!this.isEarly || this.#exchange.isFirst) return true;
    // The values from middleware in front of `earlyHits()` are there already, and can be compared.
    const present = valuesToHand(this.#exchange);
    return !this.differing.some((input) => present.has(input));
  }
}
