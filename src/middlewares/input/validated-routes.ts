import type Koa from 'koa';
import { onContext } from '../../internals/koa/on-context';
import { type Layer, layerAhead } from '../../internals/router/layers';
import { mountedOn } from '../../internals/routing-controllers/mounted-actions';
import { withUploadStatus } from '../../internals/uploads/upload-errors';
import {
  readNamesAsUtf8,
  removeUploads,
  type UploadParam,
} from '../../internals/uploads/uploaded-files';
import { stagedUseOf, validatesBodyOn } from '../../pipeline/staged-middleware';
import { recordForLater, watchForm } from '../body/watch-form';

const URL_ENCODED = /^\s*application\/x-www-form-urlencoded/i;
const MULTIPART = /^\s*multipart\/form-data/i;
const JSON_TYPE = /^\s*application\/([^;]+\+)?json/i;

/** The requests that have come as far as `ValidateBody`. No other has reached a checked action. */
export const reachedCheck = new WeakSet<Koa.Context>();

export const validatesBody = (middleware: object): boolean =>
  stagedUseOf(middleware)?.staging.validatesBody === true;

/**
 * Called for each use of `ValidateBody`, with its app and its action's parameters if they are known.
 * An app's body parser may be its very first middleware, so forms are looked for ahead of that.
 */
export function prepareForForms(app?: Koa, params: readonly UploadParam[] = []): void {
  readNamesAsUtf8(params);
  onContext(lookForBody, app);
}

function lookForBody(ctx: Koa.Context): void {
  const type = ctx.req.headers?.['content-type'];
  if (!type) return;
  if (JSON_TYPE.test(type)) return recordForLater(ctx);
  const isMultipart = MULTIPART.test(type);
  if (!isMultipart && !URL_ENCODED.test(type)) return;

  // A route that cannot be foreseen, as under koa-mount, may still turn out to have the check.
  const layer = routeOf(ctx);
  const hasCheck = layer !== undefined && isValidated(layer);
  if (hasCheck) watchForm(ctx);
  else if (!isMultipart) recordForLater(ctx);
  if (!isMultipart) return;

  if (hasCheck) removeIfRefusedEarly(ctx);
  if (hasCheck || !layer) {
    // A parser in front of the route may throw before any check has had its turn.
    const onerror = ctx.onerror.bind(ctx);
    ctx.onerror = (error) => onerror(withUploadStatus(error));
  }
}

/** A parser for the whole app has stored the files before any middleware asks who is sending. */
function removeIfRefusedEarly(ctx: Koa.Context): void {
  ctx.res.once('finish', () => {
    if (ctx.status >= 400 && !reachedCheck.has(ctx)) void removeUploads(ctx, []);
  });
}

function routeOf(ctx: Koa.Context): Layer | undefined {
  try {
    return layerAhead(ctx);
  } catch {
    return undefined; // The URL cannot be parsed. Koa will answer that itself.
  }
}

function isValidated(layer: Layer): boolean {
  const middlewares = mountedOn(layer)?.action.before ?? layer.stack;
  return validatesBodyOn(layer) || middlewares.some(validatesBody);
}
