import {
  ActionMetadata,
  ControllerMetadata,
  getMetadataArgsStorage,
  InterceptorMetadata,
  ParamMetadata,
  ResponseHandlerMetadata,
  type RoutingControllersOptions,
  UseMetadata,
} from '../peers/routing-controllers';
import { withBaseClasses } from '../../common/base-classes';
import { unsupported } from './unsupported';

interface Recorded {
  target: object;
  method?: string;
}

/**
 * An action's metadata with what routing-controllers drops: the decorators of the base class that
 * declares the action, and those on base classes themselves.
 */
export function withInherited(
  found: ActionMetadata,
  options: RoutingControllersOptions,
): ActionMetadata {
  const storage = getMetadataArgsStorage();
  const { method } = found;
  const classes = withBaseClasses(found.target);
  // A subclass that declares the route again starts afresh.
  const declaring = classes.findIndex((type) => on(storage.actions, [type], method).length > 0);
  const owners = classes.slice(0, declaring + 1);

  const controller = new ControllerMetadata(found.controllerMetadata);
  controller.actions = found.controllerMetadata.actions;
  controller.uses = usesOn(classes);
  controller.interceptors = interceptorsOn(classes);
  controller.build(handlersOn(classes));

  const action = new ActionMetadata(controller, found, options);
  action.uses = usesOn(owners, method);
  action.interceptors = interceptorsOn(owners, method);
  const required = options.defaults?.paramOptions?.required;
  const params = owners.map((type) =>
    storage.filterParamsWithTargetAndMethod(type as () => void, method),
  );
  action.params = (params.find((list) => list.length > 0) ?? [])
    .map((args) => new ParamMetadata(action, { ...args, required: args.required ?? required }))
    .sort((a, b) => a.index - b.index);
  // `build` takes the first handler of a kind but the last header of a name: the subclass's, both times.
  action.build([
    ...handlersOn(owners, method).filter(({ type }) => type !== 'header'),
    ...handlersOn(owners.toReversed(), method).filter(({ type }) => type === 'header'),
  ]);
  if (typeof action.isAuthorizedUsed !== 'boolean')
    throw unsupported('@Authorized would be skipped');
  return action;
}

function on<T extends Recorded>(
  records: readonly T[],
  classes: readonly object[],
  method?: string,
): T[] {
  return classes.flatMap((type) =>
    records.filter((it) => it.target === type && it.method === method),
  );
}

function handlersOn(classes: readonly object[], method?: string): ResponseHandlerMetadata[] {
  const { responseHandlers } = getMetadataArgsStorage();
  return on(responseHandlers, classes, method).map((args) => new ResponseHandlerMetadata(args));
}

function usesOn(classes: readonly object[], method?: string): UseMetadata[] {
  const uses = on(getMetadataArgsStorage().uses, classes.toReversed(), method);
  const kept = withoutRepeats(
    uses,
    (a, b) => a.middleware === b.middleware && a.afterAction === b.afterAction,
  );
  return kept.map((args) => new UseMetadata(args));
}

function interceptorsOn(classes: readonly object[], method?: string): InterceptorMetadata[] {
  const uses = on(getMetadataArgsStorage().useInterceptors, classes.toReversed(), method);
  const kept = withoutRepeats(uses, (a, b) => a.interceptor === b.interceptor);
  return kept.map((args) => new InterceptorMetadata(args));
}

/** Apps repeat a base class's decorator on the subclass, since it was lost. It still runs once. */
function withoutRepeats<T extends Recorded>(baseFirst: T[], same: (a: T, b: T) => boolean): T[] {
  return baseFirst.filter(
    (use, index) =>
      !baseFirst.slice(index).some((later) => later.target !== use.target && same(use, later)),
  );
}
