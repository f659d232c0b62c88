import type { Context, Middleware } from 'koa';
import { type Action, type ActionMetadata, KoaDriver } from 'routing-controllers';
import { type InputOptions, inputOptionsOf } from './input-options';
import { type DeclaredAction, declaredAction, isUpload } from './declared-actions';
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
  // useMvcServer, of this or any other copy of the library, passes a route without a target.
  const layers = metadata.target && layersOf(this.router);
  if (!layers) return registerAction.call(this, metadata, execute);
  const position = layers.length;
  const action = declaredAction(metadata);
  const hasUploads = action.params.some(isUpload);
  registerAction.call(this, metadata, hasUploads ? gated(this, metadata, execute) : execute);

  const layer = layersOf(this.router)?.[position];
  if (!layer) return;
  const inputOptions = inputOptionsOf(this);
  mounted.set(layer, { action, stack: [...layer.stack], inputOptions });
};
