import { isUtf8 } from 'node:buffer';
import type { Context } from 'koa';
import { BadInput } from './bad-input';
import { checkValues, DEFAULT_MAX_DEPTH } from './body-values';
import { unescapeBytes } from './parse-body';

/** What body parsers add to Koa's request. */
export interface WithBody {
  body?: unknown;
  rawBody?: string;
}

/** The requests whose body `readBody` has decoded and checked. */
export const readByUs = new WeakSet<Context>();

export const hasBody = (ctx: Context): boolean =>
  ctx.request.length > 0 || ctx.get('transfer-encoding') !== '';

/** The parsed body, once it is known to be there, in the right shape, and free of garbled text. */
export function receivedBody(ctx: Context, isList: boolean): object {
  const { body, rawBody } = ctx.request as WithBody;
  const shape = isList ? 'a list' : 'an object';
  // koa-bodyparser gives `{}` when it has read nothing.
  if (body === undefined || body === null || (!rawBody && isEmptyObject(body))) {
    const isUnread = rawBody === undefined && hasBody(ctx);
    const fault = isUnread ? 'The body was not read' : 'The body is missing';
    throw new BadInput(`${fault}. Send ${shape}, with the Content-Type of JSON or of a form.`);
  }
  if (ctx.is('urlencoded') && /^\s*(\{|\[\s*\{)/.test(rawBody ?? '')) {
    throw new BadInput('The body looks like JSON. Send it with Content-Type: application/json.');
  }
  if (typeof body !== 'object' || Array.isArray(body) !== isList) {
    throw new BadInput(`The body must be ${shape}.`);
  }
  if (!readByUs.has(ctx)) {
    if (rawBody && wasGarbled(ctx, rawBody)) {
      throw new BadInput('The body has bytes that are not valid UTF-8. Send UTF-8.');
    }
    checkValues(body, DEFAULT_MAX_DEPTH);
  }
  return body;
}

function isEmptyObject(value: unknown): boolean {
  return (
    typeof value === 'object' && !Array.isArray(value) && Object.keys(value ?? {}).length === 0
  );
}

/** koa-bodyparser reads everything as UTF-8, and replaces or leaves escaped what is not. */
function wasGarbled(ctx: Context, rawBody: string): boolean {
  const bytes = Buffer.from(rawBody);
  // A replacement character that was really sent leaves the length as it was.
  if (rawBody.includes('\uFFFD') && bytes.length !== ctx.request.length) return true;
  return Boolean(ctx.is('urlencoded')) && !isUtf8(unescapeBytes(bytes.toString('latin1')));
}
