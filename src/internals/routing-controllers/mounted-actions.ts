import type Koa from 'koa';
import type { Context, Middleware } from 'koa';
import {
  type Action,
  type ActionMetadata,
  KoaDriver,
  type ParamMetadata,
} from '../peers/routing-controllers';
import { type InputOptions, inputOptionsOf } from './input-options';
import { passingUploadErrors } from './passing-upload-errors';
import { isUpload } from '../uploads/uploaded-files';
import { type DeclaredAction, declaredAction } from './declared-actions';
import { hookKoa } from '../koa/request-hooks';
import { withRealHeaders } from './real-headers';
import { type Layer, layersOf } from '../router/layers';

/** What `useKoaServer` put on a router's layer. */
export interface Mounted {
  readonly action: DeclaredAction;
  /** The layer's middlewares, before anything else had the chance to add to them. */
  readonly stack: readonly Middleware[];
  readonly inputOptions: InputOptions;
}

type Execute = (action: Action) => unknown;
type Gate = (proceed: () => unknown) => Promise<unknown>;

const mounted = new WeakMap<Layer, Mounted>();
const gates = new WeakMap<Context, Gate[]>();

type MountListener = (app: Koa, action: DeclaredAction, params: ParamMetadata[]) => boolean;
const listeners: MountListener[] = [];

/**
 * Calls `listener` just before `useKoaServer` mounts an action. It may change the `params`, and
 * returns true if it sees to the errors of the action's uploads.
 */
export function beforeMount(listener: MountListener): void {
  listeners.push(listener);
}

/** For the requests that `watchAction` was asked about, whether the action has been called. */
const called = new WeakMap<Context, boolean>();

/** Gives a function that tells whether the request has ended short of its mounted action. */
export function watchAction(ctx: Context): () => boolean {
  if (!called.has(ctx)) called.set(ctx, false);
  return () => called.get(ctx) === false;
}

/** Binding comes between a route's last middleware and its action, and can refuse a request too. */
function notingCalls(metadata: ActionMetadata, execute: Execute): Execute {
  const note = ({ context }: Action): void => {
    if (called.has(context as Context)) called.set(context as Context, true);
  };
  if (typeof metadata.callMethod !== 'function' || metadata.methodOverride) {
    return (action) => (note(action), execute(action));
  }
  const callMethod = metadata.callMethod.bind(metadata);
  metadata.callMethod = (params, action): unknown => {
    note(action);
    return callMethod(params, action);
  };
  return execute;
}

export const mountedOn = (layer: Layer): Mounted | undefined => mounted.get(layer);

/** Runs `gate` between the uploads and the action. Only for a mounted action that has uploads. */
export function afterUploads(ctx: Context, gate: Gate): void {
  gates.set(ctx, [...(gates.get(ctx) ?? []), gate]);
}

function gated(driver: KoaDriver, metadata: ActionMetadata, execute: Execute): Execute {
  return (action) => {
    const pass = ([gate, ...rest]: Gate[]): unknown =>
      gate
        ? gate(() => pass(rest)).catch((error) => driver.handleError(error, metadata, action))
        : execute(action);
    return pass(gates.get(action.context as Context) ?? []);
  };
}

// useKoaServer tells a middleware neither its action nor the server's options, and a tracer
// replaces each function on a layer with a wrapper. So both are noted as the layer is made.
// eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on each driver.
const { registerAction } = KoaDriver.prototype;
KoaDriver.prototype.registerAction = function (this: KoaDriver, metadata, execute: Execute): void {
  hookKoa(this.koa as object);
  // useMvcServer, of this or any other copy of the library, passes a route without a target.
  const layers = metadata.target && layersOf(this.router);
  if (!layers) return registerAction.call(this, metadata, execute);
  const position = layers.length;
  const action = declaredAction(metadata);
  const hasUploads = action.params.some(isUpload);
  const answers = listeners.map((listener) => listener(this.koa as Koa, action, metadata.params));
  const driver = hasUploads && answers.includes(true) ? passingUploadErrors(this) : this;
  const noting = notingCalls(metadata, withRealHeaders(execute));
  registerAction.call(driver, metadata, hasUploads ? gated(this, metadata, noting) : noting);

  const layer = layersOf(this.router)?.[position];
  if (!layer) return;
  const inputOptions = inputOptionsOf(this);
  mounted.set(layer, { action, stack: [...layer.stack], inputOptions });
};
