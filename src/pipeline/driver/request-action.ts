import type Koa from 'koa';
import type { Action } from 'routing-controllers';

/** A request as routing-controllers passes it around. The pipeline, not its `next`, goes on. */
export function actionOf(ctx: Koa.Context): Action {
  return { request: ctx.request, response: ctx.response, context: ctx, next: stay };
}

function stay(): Promise<void> {
  return Promise.resolve();
}
