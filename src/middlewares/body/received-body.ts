import { isUtf8 } from 'node:buffer';
import type { Context } from 'koa';
import { isParsedMultipart } from '../../internals/uploads/uploaded-files';
import { BadInput } from './bad-input';
import { checkValues, DEFAULT_MAX_DEPTH } from './body-values';
import type { Indexes } from './nest-fields';
import { fromMultipart, fromUrlEncoded } from './parsed-form';
import { readings } from './readings';
import { NOT_READ_IN_FULL, recordedBytesOf } from './watch-form';

/** What body parsers add to Koa's request. */
export interface WithBody {
  body?: unknown;
  rawBody?: string;
}

export interface ReceivedBody {
  readonly value: object;
  /** Only a form has them. */
  readonly indexes?: Indexes;
}

export const hasBody = (ctx: Context): boolean =>
  ctx.request.length > 0 || ctx.get('transfer-encoding') !== '';

/** The parsed body, once it is known to be there, in the right shape, and free of garbled text. */
export function receivedBody(ctx: Context, isList: boolean): ReceivedBody {
  const { body, rawBody } = ctx.request as WithBody;
  const reading = readings.get(ctx);
  const form = ctx.is('urlencoded', 'multipart');
  const shape = isList ? 'a list' : 'an object';
  if (form === 'urlencoded' && /^\s*(\{|\[\s*\{)/.test(rawBody ?? firstName(body))) {
    throw new BadInput('The body looks like JSON. Send it with Content-Type: application/json.');
  }
  if (reading?.fault) throw reading.fault;

  // koa-bodyparser gives `{}` when it has read nothing. But a form may well have no text field, and
  // koa-body keeps no `rawBody`. formidable is done at the last boundary, before the stream ends.
  const wasConsumed = form === 'multipart' ? isParsedMultipart(ctx, body) : ctx.req.readableEnded;
  const isRead = wasConsumed && hasBody(ctx) && rawBody === undefined;
  const mayBeEmpty = isRead || (form && (reading || rawBody === '' || !hasBody(ctx)));
  if (body === undefined || body === null || (!rawBody && isEmptyObject(body) && !mayBeEmpty)) {
    throw new BadInput(whyMissing(ctx, shape));
  }
  if (typeof body !== 'object' || Array.isArray(body) !== isList) {
    throw new BadInput(`The body must be ${shape}.`);
  }

  reading?.finish?.();
  const received = reading ? { value: body, indexes: reading.indexes } : fromOtherParser(ctx, body);
  if (!reading?.isChecked) checkValues(received.value, DEFAULT_MAX_DEPTH);
  return received;
}

function firstName(body: unknown): string {
  return Object.keys(body ?? {})[0] ?? '';
}

function isEmptyObject(value: unknown): boolean {
  return (
    typeof value === 'object' && !Array.isArray(value) && Object.keys(value ?? {}).length === 0
  );
}

function whyMissing(ctx: Context, shape: string): string {
  const { rawBody } = ctx.request as WithBody;
  const isUnread = rawBody === undefined && hasBody(ctx);
  if (isUnread && ctx.is('multipart')) {
    if (ctx.req.readableDidRead) return NOT_READ_IN_FULL;
    return 'The body was not read, since this route takes no uploads. Send it URL-encoded or as JSON.';
  }
  const fault = isUnread ? 'The body was not read' : 'The body is missing';
  return `${fault}. Send ${shape}, with the Content-Type of JSON or of a form.`;
}

function fromOtherParser(ctx: Context, body: object): ReceivedBody {
  const { rawBody } = ctx.request as WithBody;
  const recorded = recordedBytesOf(ctx);
  if (isGarbled(ctx, body, recorded)) {
    throw new BadInput('The body has bytes that are not valid UTF-8. Send UTF-8.');
  }
  const kind = ctx.is('urlencoded', 'multipart');
  if (!kind) return { value: body };
  // Only the app's own middleware makes a list of a form.
  if (Array.isArray(body)) return { value: body, indexes: new Map() };
  if (kind === 'multipart') return fromMultipart(ctx, body);
  const bytes = rawBody === undefined ? undefined : Buffer.from(rawBody);
  return fromUrlEncoded(ctx, body, recorded ?? bytes);
}

/** Parsers read everything as UTF-8, and put a replacement character for each byte that is not. */
function isGarbled(ctx: Context, body: object, recorded: Buffer | undefined): boolean {
  if (recorded) return !isUtf8(recorded) && hasReplacement(body);
  // A replacement character that was really sent leaves the length as it was.
  const { rawBody = '' } = ctx.request as WithBody;
  return rawBody.includes('\uFFFD') && Buffer.byteLength(rawBody) !== ctx.request.length;
}

function hasReplacement(body: object): boolean {
  const unseen = new Set<unknown>([body]);
  for (const value of unseen) {
    if (typeof value === 'string' && value.includes('\uFFFD')) return true;
    if (typeof value !== 'object' || value === null) continue;
    for (const [name, item] of Object.entries(value)) unseen.add(name).add(item);
  }
  return false;
}
