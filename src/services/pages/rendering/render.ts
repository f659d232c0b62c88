import type { Page } from '../../stores/page';
import type { PurgeMark } from '../../stores/page-store';
import { fillOwnRender } from '../holes/own-holes';
import { conditionsFor } from '../request/conditions';
import { hasSession, sessionOf } from '../request/cookies';
import { exemptAsShared } from '../request/front-reads';
import { keepParams } from '../request/page-key';
import type { Finding } from '../rules/rule';
import { ignoresFrontCookies } from '../rules/store';
import type { Attempt } from './attempt';
import { noteValuesToHand } from './handed-record';
import { Hiding } from './hide-inputs';
import { makePage, type PageNeeds } from './make-page';
import { produce } from './produce';
import { RenderWatch } from './render-watch';
import { undoHiding } from './undo-hiding';
import { readsOfVaryBy } from './vary-by-reads';

/** A page that may be stored, if middleware in front has nothing against it either. */
export interface RenderedPage {
  readonly page: Page;
  readonly mark: PurgeMark;
  /** The render read a session that was not empty. */
  readonly usedSession: boolean;
  /** The hidden parameters and cookies that the render asked for. */
  readonly missed: ReadonlySet<string>;
  /** A header that middleware in front has read, and that makes no variant because of `shared`. */
  readonly sharedHeader: string | undefined;
  /** What the render had set, and a hole then read. */
  readonly readByHoles: ReadonlySet<string>;
  /** What the action threw, if that is the page. */
  readonly error?: unknown;
}

/** A response that is for the visitor who caused it alone. */
export interface Refused {
  readonly page?: undefined;
  readonly obstacle: Finding;
  readonly thrown?: { readonly error: unknown };
}

/** Runs the action, and makes a page of the response unless it is unfit to share. Never rejects. */
export function render(attempt: Attempt, needs: PageNeeds): Promise<RenderedPage | Refused> {
  return watchedRender(attempt, needs).catch((error: unknown) => ({
    obstacle: { reason: 'error' },
    thrown: { error },
  }));
}

async function watchedRender(attempt: Attempt, needs: PageNeeds): Promise<RenderedPage | Refused> {
  const { exchange, data } = attempt;
  const { ctx, route, id, visitor } = exchange;
  const startedAt = needs.settings.clock.now();
  const restoreParams = keepParams(ctx);
  const sharedHeader = exemptAsShared(exchange);
  const chosen = readsOfVaryBy(exchange);
  const inFront = conditionsFor(exchange, exchange.frontInputs);
  const toHand = exchange.isFirst ? undefined : noteValuesToHand(exchange);
  const watchesSession = ignoresFrontCookies(route, visitor) && visitor !== 'known';
  const session = watchesSession ? sessionOf(ctx) : undefined;

  const hiding = new Hiding(exchange, chosen);
  const watch = new RenderWatch(exchange, hiding.rawHeaders);
  for (const name of id.edits?.keys() ?? []) watch.note(`query:${name}`);
  let left: string[] = [];
  let made: Page | Finding;
  let error: unknown;
  exchange.whileRendering(() => (watch.end(), hiding.reveal()));
  try {
    // A stream may read data, or the request, while it is being read itself.
    const output = await data
      .run(ctx, () => produce(attempt, watch, needs.settings))
      .finally(() => exchange.hasGivenWay || (left = watch.end()));
    if ('reason' in output) made = output;
    else {
      restoreParams();
      ({ error } = output);
      const changedSession = session !== undefined && session !== sessionOf(ctx);
      const seen = {
        output,
        watch,
        hiding,
        chosen,
        inFront,
        toHand,
        left,
        changedSession,
        startedAt,
      };
      made = makePage(attempt, seen, needs);
    }
  } finally {
    exchange.whileRendering(undefined);
    hiding.reveal();
  }

  if ('info' in made) {
    return {
      page: made,
      mark: data.mark as PurgeMark,
      usedSession: !!made.info.readsSession && hasSession(ctx),
      missed: hiding.missed,
      sharedHeader,
      readByHoles: watch.readByHoles,
      error,
    };
  }
  if (error !== undefined) return { obstacle: made, thrown: { error } };
  if (exchange.hasGivenWay) return { obstacle: made };
  await fillOwnRender(exchange);
  undoHiding(attempt, hiding, watch.reads);
  return { obstacle: made };
}
