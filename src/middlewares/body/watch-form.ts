import type { Context } from 'koa';
import { isParsedMultipart } from '../../internals/uploads/uploaded-files';
import { BadInput } from './bad-input';
import { restoreFileNames } from './file-names';
import { decodeFields, formCharset } from './form-fields';
import {
  recordBytes,
  type Recording,
  recordMultipart,
  recordUrlEncoded,
  type SentForm,
} from './form-recorder';
import { DEFAULT_MAX_DEPTH } from './body-values';
import { nestFields } from './nest-fields';
import { readings } from './readings';

// Body parsers disagree on how names nest, and each loses something: ids that look like indexes,
// bytes that are not UTF-8, fields past a limit. So a form that is going to be validated is recorded
// while the app's parser reads it, and our reading takes the place of the parser's at the moment
// when that is put on the request. Middleware in between sees, and may edit, what will be validated.

/** The app's parser has failed, and its error handler has let the request go on. */
export const NOT_READ_IN_FULL = 'The body was not read in full. It may be malformed or too large.';

const watched = new WeakSet<Context>();
const recordedForLater = new WeakMap<Context, () => Buffer | undefined>();

export function formKindOf(ctx: Context): 'urlencoded' | 'multipart' | undefined {
  // A page would count as depending on every header that is looked at here.
  if (ctx.method === 'GET' || ctx.method === 'HEAD') return undefined;
  return (ctx.is('urlencoded', 'multipart') || undefined) as 'urlencoded' | 'multipart' | undefined;
}

/** Keeps the bytes of a body, which koa-body does not, and changes nothing. */
export function recordForLater(ctx: Context): void {
  if (!ctx.req.readableDidRead) recordedForLater.set(ctx, recordBytes(ctx.req));
}

export const recordedBytesOf = (ctx: Context): Buffer | undefined => recordedForLater.get(ctx)?.();

/** Does nothing if the body is no form, or if it is too late. */
export function watchForm(ctx: Context): void {
  const { req, request } = ctx;
  const kind = formKindOf(ctx);
  if (!kind || req.readableDidRead || watched.has(ctx)) return;
  watched.add(ctx);
  const record = kind === 'urlencoded' ? recordUrlEncoded : recordMultipart;
  const recording = record(req, request.charset);

  let body = (request as { body?: unknown }).body;
  let isSettled = false;
  Object.defineProperty(request, 'body', {
    configurable: true,
    enumerable: true,
    get: () => body,
    set(parsed: unknown) {
      body = parsed;
      if (isSettled || readings.has(ctx)) return;
      const outcome = reread(ctx, recording, parsed);
      // A parser that passes over multipart bodies sets `{}` before the right one has run.
      isSettled = outcome !== undefined;
      body = outcome?.body ?? parsed;
    },
  });
}

/** Undefined if the body has not been read yet. It never throws, since it runs inside the parser. */
function reread(
  ctx: Context,
  recording: Recording,
  parsed: unknown,
): { body: unknown } | undefined {
  try {
    const sent = recording();
    if (!sent) return undefined;
    if (!hasOnlySentValues(parsed, sent)) return { body: parsed };
    const charset = formCharset(sent.fields, sent.charset);
    const { value, indexes } = nestFields(decodeFields(sent.fields, charset), DEFAULT_MAX_DEPTH);
    readings.set(ctx, {
      indexes,
      finish() {
        if (!sent.source && !isParsedMultipart(ctx, parsed)) throw new BadInput(NOT_READ_IN_FULL);
        restoreFileNames(ctx, sent.files, charset);
      },
    });
    return { body: value };
  } catch (fault) {
    readings.set(ctx, { fault: fault as Error });
    return { body: parsed };
  }
}

/**
 * False if the parser was told to do more than parse, such as to split at commas, or if one of its
 * callbacks has added a field. The app means that, so its result stands.
 */
function hasOnlySentValues(parsed: unknown, { fields, source }: SentForm): boolean {
  // busboy gives `undefined` for a charset that it does not know.
  const usual = new Set<unknown>([undefined]);
  for (const { value, charset } of fields) {
    usual.add(value.toString());
    if (charset) usual.add(value.toString('latin1')).add(value.toString('utf16le'));
  }
  // qs leaves a value escaped if it is not UTF-8.
  for (const pair of source?.toString().split('&') ?? []) {
    usual.add(pair.slice(pair.indexOf('=') + 1).replaceAll('+', ' '));
  }

  const unseen = new Set([parsed]);
  for (const value of unseen) {
    if (typeof value === 'object' && value !== null) {
      for (const item of Object.values(value)) unseen.add(item);
    } else if (!usual.has(value)) return false;
  }
  return true;
}
