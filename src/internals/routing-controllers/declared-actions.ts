import {
  ActionMetadata,
  getMetadataArgsStorage,
  type MetadataArgsStorage,
} from '../peers/routing-controllers';

type DeclaredController = MetadataArgsStorage['controllers'][number];

/** An action as `useKoaServer` reads it from the decorators. */
export interface DeclaredAction {
  readonly controller: DeclaredController['target'];
  /** The name of the controller's method. */
  readonly method: string;
  /** `GET`, `POST`, … or `ALL`. */
  readonly verb: string;
  /** The controller's route and the action's, without `routePrefix`. */
  readonly route: string | RegExp;
  readonly params: Readonly<MetadataArgsStorage['params']>;
  readonly authorized: boolean;
  /** The `@UseBefore` middlewares, in the order they run. */
  readonly before: readonly object[];
  readonly after: readonly object[];
}

/** An action as a driver was given it. */
export function declaredAction(metadata: ActionMetadata): DeclaredAction {
  const { target, method } = metadata;
  const uses = [...metadata.controllerMetadata.uses, ...metadata.uses];
  return {
    controller: target,
    method,
    verb: metadata.type.toUpperCase(),
    route: metadata.fullRoute,
    params: getMetadataArgsStorage().filterParamsWithTargetAndMethod(target, method),
    authorized: metadata.isAuthorizedUsed,
    ...middlewaresOf(uses),
  };
}

function middlewaresOf(
  uses: readonly { middleware: object; afterAction: boolean }[],
): Pick<DeclaredAction, 'before' | 'after'> {
  return {
    before: uses.filter((use) => !use.afterAction).map((use) => use.middleware),
    after: uses.filter((use) => use.afterAction).map((use) => use.middleware),
  };
}

/** A controller's actions, in the order they are registered. Mirrors `MetadataBuilder`. */
export function declaredActions({ target, route: base }: DeclaredController): DeclaredAction[] {
  const storage = getMetadataArgsStorage();
  const declared: MetadataArgsStorage['actions'] = [];
  for (let owner: unknown = target; owner; owner = Object.getPrototypeOf(owner)) {
    const overridden = new Set(declared.map(({ method }) => method));
    declared.push(
      ...storage.actions.filter((a) => a.target === owner && !overridden.has(a.method)),
    );
  }

  return declared.map(({ method, type, route }) => {
    const applying = <T extends { target: unknown; method?: string }>(all: readonly T[]): T[] =>
      [undefined, method].flatMap((m) => all.filter((x) => x.target === target && x.method === m));
    return {
      controller: target,
      method,
      verb: type.toUpperCase(),
      route: fullRoute(base ?? '', route),
      params: storage.filterParamsWithTargetAndMethod(target, method),
      authorized: applying(storage.responseHandlers).some((h) => h.type === 'authorized'),
      ...middlewaresOf(applying(storage.uses)),
    };
  });
}

function fullRoute(base: string, route: string | RegExp | undefined): string | RegExp {
  return route instanceof RegExp
    ? ActionMetadata.appendBaseRoute(base, route)
    : base + (route ?? '');
}
