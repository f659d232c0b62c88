import {
  type Action,
  type ActionMetadata,
  getFromContainer,
  getMetadataArgsStorage,
  type InterceptorInterface,
  type ParamMetadata,
} from '../peers/routing-controllers';
import { unsupported } from './unsupported';

type Intercept = InterceptorInterface['intercept'];

const borrowed = new WeakSet<ActionMetadata>();

/**
 * routing-controllers exports neither its binder nor its interceptor chain. A driver gets them only
 * as one callback that binds, calls the action and intercepts. This class runs the first and the
 * last step on their own, through `params` and `methodOverride` of the callback's metadata.
 */
export class Executor {
  /** Whether `intercept` could have anything to do. */
  readonly intercepts: boolean;
  readonly #carrier: ActionMetadata;
  readonly #execute: (action: Action) => unknown;
  readonly #inherited: Intercept[];
  readonly #values = new WeakMap<Action, unknown>();

  /** Takes `carrier` over. `metadata` is the same action with what it inherits. */
  constructor(
    carrier: ActionMetadata,
    execute: (action: Action) => unknown,
    metadata: ActionMetadata,
  ) {
    const all = [...metadata.controllerMetadata.interceptors, ...metadata.interceptors];
    this.intercepts =
      all.length > 0 || getMetadataArgsStorage().interceptors.some((it) => it.global);
    this.#inherited = all
      .filter(({ target }) => target !== metadata.target)
      .map(({ interceptor }) => toFunction(interceptor));
    this.#carrier = carrier;
    this.#execute = execute;
    borrowed.add(carrier);
    carrier.appendParams = undefined;
    // Only a callback that ignores `methodOverride` gets here, ahead of the action's filters.
    carrier.callMethod = () => {
      throw unsupported('binding the parameters would run the action ahead of its filters');
    };
    carrier.methodOverride = (_metadata, action, args: unknown[]) =>
      // This thenable ignores the callback that would go on to the interceptors.
      args.length > 0 ? { then: () => Promise.resolve(args[0]) } : this.#values.get(action);
  }

  /** For such metadata, the driver hands the value or the error back and writes no response. */
  static carries(metadata: ActionMetadata | undefined): boolean {
    return metadata !== undefined && borrowed.has(metadata);
  }

  async bind(action: Action, param: ParamMetadata): Promise<unknown> {
    // The callback reads `params` before it first waits, so requests cannot get in each other's way.
    this.#carrier.params = [param];
    return await this.#execute(action);
  }

  async intercept(action: Action, returned: unknown): Promise<unknown> {
    this.#carrier.params = [];
    this.#values.set(action, returned);
    let value: unknown = await this.#execute(action);
    for (const intercept of this.#inherited) value = await intercept(action, value);
    return value;
  }
}

function toFunction(interceptor: object): Intercept {
  const type = interceptor as new () => InterceptorInterface;
  if (!(type.prototype as Partial<InterceptorInterface> | undefined)?.intercept) {
    return interceptor as Intercept;
  }
  return (action, value): unknown => getFromContainer(type, action).intercept(action, value);
}
