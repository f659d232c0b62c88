import type { Middleware } from 'koa';
import {
  type Action,
  type ActionMetadata,
  KoaDriver,
  type ParamMetadata,
  type UseMetadata,
} from '../peers/routing-controllers';
import { type Layer, layersOf } from '../router/layers';
import { unsupported } from './unsupported';

// What a subclass of KoaDriver needs of its base class, in smaller steps than the methods offer.

/** A view of a driver on which `koa.use` only collects. */
function collecting(driver: KoaDriver, collected: Middleware[]): KoaDriver {
  const koa = { use: (middleware: Middleware) => collected.push(middleware) };
  return Object.create(driver, { koa: { value: koa } }) as KoaDriver;
}

/** Mounts what goes ahead of all routes, with the body parser in a wrapper. */
export function initialize(driver: KoaDriver, wrap: (parser: Middleware) => Middleware): void {
  const middlewares: Middleware[] = [];
  KoaDriver.prototype.initialize.call(collecting(driver, middlewares));
  const app = driver.koa as { use(middleware: Middleware): unknown };
  for (const each of middlewares) app.use(each.name === 'bodyParser' ? wrap(each) : each);
}

/** Adds an action's route with only the given middlewares: no `@Authorized`, and no uploads. */
export function addRoute(
  driver: KoaDriver,
  { type, fullRoute }: ActionMetadata,
  uses: readonly UseMetadata[],
  handler: (action: Action) => unknown,
): Layer {
  const route = { type, fullRoute, uses, controllerMetadata: { uses: [] } };
  KoaDriver.prototype.registerAction.call(driver, route as unknown as ActionMetadata, handler);
  const layer = routesOf(driver).at(-1);
  // Beside the middlewares there are the route's guard and the handler.
  if (!layer || layer.stack.length < uses.length + 2) {
    throw unsupported(`the route ${String(fullRoute)} would lack some of its middlewares`);
  }
  return layer;
}

export function routesOf(driver: KoaDriver): readonly Layer[] {
  const layers = layersOf(driver.router);
  if (!layers) throw unsupported('the router does not show its routes');
  return layers;
}

/**
 * Sends the result of an action that has `@Render`. For each view, routing-controllers 0.10 adds a
 * middleware to the app, which would answer all later requests with this one's model. It is
 * returned here in place of that, to be run once.
 */
export function sendView(
  driver: KoaDriver,
  value: unknown,
  metadata: ActionMetadata,
  action: Action,
): { sent: unknown; renderer: ((ctx: object) => unknown) | undefined } {
  const added: Middleware[] = [];
  const view = collecting(driver, added);
  const sent: unknown = KoaDriver.prototype.handleSuccess.call(view, value, metadata, action);
  return { sent, renderer: added[0] as ((ctx: object) => unknown) | undefined };
}

/** The little that is used of @koa/multer, which KoaDriver leaves untyped. */
type Multer = (options: unknown) => Record<'single' | 'array', (field: string) => Middleware>;

/** The middleware that reads an `@UploadedFile` or `@UploadedFiles`, from the driver's own multer. */
export function uploadReader(
  driver: KoaDriver,
  { type, name, extraOptions }: ParamMetadata,
): Middleware {
  const multer = (driver as unknown as { loadMulter?(): Multer }).loadMulter?.();
  if (!multer) throw unsupported('uploads cannot be read under useMvcServer');
  return multer(extraOptions)[type === 'file' ? 'single' : 'array'](name);
}
