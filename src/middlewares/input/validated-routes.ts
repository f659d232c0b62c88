import type Koa from 'koa';
import { onContext } from '../../internals/koa/on-context';
import { type Layer, layerAhead, routingOf } from '../../internals/router/layers';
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
  const isForeseen = layer !== undefined && isValidated(layer);
  if (isForeseen) watchForm(ctx);
  else if (!isMultipart) recordForLater(ctx);
  if (isMultipart) guardUploads(ctx, isForeseen);
}

/** A parser in front of the check may throw, or store files that a later middleware refuses. */
function guardUploads(ctx: Koa.Context, isForeseen: boolean): void {
  const onerror = ctx.onerror.bind(ctx);
  // An error that comes ahead of all routing may be for any route, and is the client's on each.
  ctx.onerror = (error) =>
    onerror(wasRoutedToCheck(ctx) === false ? error : withUploadStatus(error));
  ctx.res.once('finish', () => {
    const isRefused = ctx.status >= 400 && !reachedCheck.has(ctx);
    if (isRefused && (wasRoutedToCheck(ctx) ?? isForeseen)) void removeUploads(ctx, []);
  });
}

/** Whether the route, or a `router.use` in front of it, has the check. Undefined ahead of routing. */
function wasRoutedToCheck(ctx: Koa.Context): boolean | undefined {
  const matched = routingOf(ctx)?.matched ?? [];
  const route = matched.findIndex(({ methods }) => methods.includes(ctx.method));
  if (route < 0) return undefined;
  return matched.some(
    (layer, at) =>
      (at === route || (at < route && layer.methods.length === 0)) && isValidated(layer),
  );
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
