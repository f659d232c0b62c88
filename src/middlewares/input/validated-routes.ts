import type Koa from 'koa';
import { onContext } from '../../internals/koa/on-context';
import { type Layer, layerAhead } from '../../internals/router/layers';
import { mountedOn } from '../../internals/routing-controllers/mounted-actions';
import { withUploadStatus } from '../../internals/uploads/upload-errors';
import { readNamesAsUtf8, type UploadParam } from '../../internals/uploads/uploaded-files';
import { stagedUseOf, validatesBodyOn } from '../../pipeline/staged-middleware';
import { recordForLater, watchForm } from '../body/watch-form';

const FORM = /^\s*(application\/x-www-form-urlencoded|multipart\/form-data)/i;

export const validatesBody = (middleware: object): boolean =>
  stagedUseOf(middleware)?.staging.validatesBody === true;

/**
 * Called for each use of `ValidateBody`, with its app and its action's parameters if they are known.
 * An app's body parser may be its very first middleware, so forms are looked for ahead of that.
 */
export function prepareForForms(app?: Koa, params: readonly UploadParam[] = []): void {
  readNamesAsUtf8(params);
  onContext(lookForForm, app);
}

function lookForForm(ctx: Koa.Context): void {
  if (!FORM.test(ctx.req.headers?.['content-type'] ?? '')) return;
  // A route that cannot be foreseen, as under koa-mount, may still turn out to have the check.
  if (!isValidated(ctx)) return recordForLater(ctx);
  watchForm(ctx);
  // A parser in front of the route may throw before any check has had its turn.
  const onerror = ctx.onerror.bind(ctx);
  ctx.onerror = (error) => onerror(withUploadStatus(error));
}

function isValidated(ctx: Koa.Context): boolean {
  let layer: Layer | undefined;
  try {
    layer = layerAhead(ctx);
  } catch {
    return false; // The URL cannot be parsed. Koa will answer that itself.
  }
  if (!layer) return false;
  const middlewares = mountedOn(layer)?.action.before ?? layer.stack;
  return validatesBodyOn(layer) || middlewares.some(validatesBody);
}
