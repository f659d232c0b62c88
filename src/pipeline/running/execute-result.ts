import { Stream } from 'node:stream';
import type Koa from 'koa';
import { andThen } from '../../common/maybe-async';
import { statusWasSet } from '../../internals/koa/status-was-set';
import type { Format } from '../results/formats';
import type { Invocation } from './invocation';
import { type Problem, type Renderer, sendProblem } from '../results/problem';
import type { ActionResult } from '../results/results';

/** The parts of writing a response that belong to routing-controllers. */
export interface Output {
  /** The action's `@Render` view. */
  readonly view: string | undefined;
  /** Applies class-transformer, so that `@Exclude` holds in every representation. */
  toPlain(call: Invocation, value: unknown): unknown;
  sendReturned(call: Invocation, value: unknown): unknown;
  sendError(call: Invocation, error: unknown): unknown;
}

export function executeResult(call: Invocation, result: ActionResult, output: Output): unknown {
  const { ctx } = call;
  const { value, status = 200 } = result;
  switch (result.kind) {
    case 'returned':
      return output.sendReturned(call, value);
    case 'error':
      return output.sendError(call, value);
    case 'problem':
      return sendProblem(ctx, value as Problem);
    case 'empty':
      if (ctx.body !== undefined || ctx.respond === false) return;
      return sendNothing(ctx, statusWasSet(ctx) ? ctx.status : 204);
    case 'redirect':
      ctx.status = status;
      return ctx.redirect(result.location ?? '/');
    case 'content':
      ctx.body = value;
      ctx.type = result.type ?? 'text/plain';
      ctx.status = status;
      return;
    case 'view':
    case 'value':
      if (result.location !== undefined) ctx.set('Location', encodeLocation(result.location));
      if (value === undefined || value === null) return sendNothing(ctx, status);
      return andThen(sendValue(call, result, output), () => (ctx.status = status));
  }
}

function sendValue(call: Invocation, result: ActionResult, output: Output): unknown {
  const { ctx } = call;
  const { value, status = 200 } = result;
  // A formatter is written for what the action produces, not for the body of an error.
  const format = status < 400 && isModel(ctx, value) ? call.format : undefined;
  if (format?.formatter) return sendFormatted(ctx, format, output.toPlain(call, value));
  if (result.view) return render(ctx, result.view, value);
  if (format && output.view) return render(ctx, output.view, output.toPlain(call, value));
  if (format) return sendFormatted(ctx, format, value);
  // Koa would take a text that starts with "<" for HTML.
  if (typeof value === 'string' && !ctx.type) ctx.type = 'text';
  if (isModel(ctx, value)) ctx.body = output.toPlain(call, value);
  else ctx.body = value instanceof Uint8Array ? Buffer.from(value) : value;
  return undefined;
}

/** Whether a value is for a view or formatter, as opposed to a ready body or none. */
export function isModel(ctx: Koa.Context, value: unknown): boolean {
  if (value === undefined || value === null || value === ctx || value === ctx.response)
    return false;
  return ![Stream, Uint8Array, ReadableStream, Blob].some((type) => value instanceof type);
}

export async function sendFormatted(
  ctx: Koa.Context,
  format: Format,
  value: unknown,
): Promise<void> {
  if (!format.formatter && typeof value !== 'string') {
    throw new Error(
      'The action produces html but names no view. Add @Render, or return Results.view().',
    );
  }
  ctx.body = format.formatter ? await format.formatter.write(value, ctx) : value;
  ctx.type = format.formatter?.type ?? format.type;
}

export function render(ctx: Koa.Context, view: string, model: unknown): unknown {
  const renderer = ctx as Renderer & { locals?: object };
  if (renderer.render) return renderer.render(view, { ...renderer.locals, ...(model as object) });
  throw new Error(`Cannot render "${view}": mount a view middleware, such as koa-views, first.`);
}

function sendNothing(ctx: Koa.Context, status: number): void {
  // With a JSON type, Koa would send the text "null".
  ctx.remove('Content-Type');
  ctx.body = null;
  ctx.status = status;
}

/** Escapes what a header cannot hold, and leaves existing escapes alone. */
function encodeLocation(location: string): string {
  return location.replace(/[^\x21-\x7e]+/g, (text) => encodeURI(Buffer.from(text).toString()));
}
