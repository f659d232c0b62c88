import { ActionMetadata, getMetadataArgsStorage } from '../peers/routing-controllers';
import type { Layer } from '../router/layers';
import { declaredActions, type DeclaredAction } from './declared-actions';
import { stackOf } from './route-layout';

/** What this library's own decorators and middlewares add to the declarations. */
export interface OwnDeclarations {
  readonly isReadyMade: (middleware: object) => boolean;
  readonly areaOf: (controller: object) => string | undefined;
}

/**
 * For a layer whose mounting was not seen, since a second copy of routing-controllers made it, as
 * after `npm link`: the action whose controller's declarations would have produced the router's
 * layers, or `undefined` if there is any doubt.
 */
export function inferAction(
  layer: Layer,
  layers: readonly Layer[],
  own: OwnDeclarations,
): DeclaredAction | undefined {
  const position = layers.indexOf(layer);
  const prefixes = possiblePrefixes(layers);
  const candidates = getMetadataArgsStorage().controllers.flatMap((controller) => {
    const actions = declaredActions(controller);
    return actions.filter((_, index) =>
      prefixes.some((prefix) =>
        actions.every((action, i) => produces(action, prefix, layers[position - index + i], own)),
      ),
    );
  });
  const latest = candidates.at(-1);
  return latest && candidates.every((other) => alike(other, latest, own)) ? latest : undefined;
}

/** `routePrefix` is not recorded anywhere, but every route begins with it. */
function possiblePrefixes(layers: readonly Layer[]): string[] {
  const paths = layers.map(({ path }) =>
    typeof path === 'string' ? path : path.source.replace(/^\^/, '').replaceAll('\\/', '/'),
  );
  const first = paths[0] ?? '';
  const prefixes = [''];
  for (let end = 1; end <= first.length; end++) {
    const prefix = first.slice(0, end);
    if (paths.every((path) => path.startsWith(prefix))) prefixes.push(prefix);
  }
  return prefixes;
}

function produces(
  action: DeclaredAction,
  prefix: string,
  layer: Layer | undefined,
  own: OwnDeclarations,
): boolean {
  if (!layer || (action.verb !== 'ALL' && !layer.methods.includes(action.verb))) return false;
  if (pathOf(action, prefix) !== String(layer.path)) return false;
  const stack = stackOf(action);
  return (
    stack.length === layer.stack.length &&
    stack.every((entry, i) => becomes(entry, layer.stack[i] as object, own))
  );
}

function pathOf({ route }: DeclaredAction, prefix: string): string | undefined {
  try {
    const path = ActionMetadata.appendBaseRoute(prefix, route);
    return typeof path === 'string' ? path.replace(/(?<=.)\/$/, '') : String(path);
  } catch {
    return undefined; // The guessed prefix ends in the middle of a regular expression.
  }
}

/** A function goes to the router as it is, and a class inside a wrapper. */
function becomes(declared: object | undefined, routed: object, own: OwnDeclarations): boolean {
  const isClass = (declared as { prototype?: { use?: unknown } } | undefined)?.prototype?.use;
  return declared && !isClass ? declared === routed : !own.isReadyMade(routed);
}

/** A module that was loaded twice declares the same action twice. */
function alike(a: DeclaredAction, b: DeclaredAction, own: OwnDeclarations): boolean {
  const traits = (action: DeclaredAction): unknown[] => [
    action.controller.name,
    action.method,
    own.areaOf(action.controller),
    action.authorized,
    ...action.before,
    ...action.after,
    ...action.params.flatMap(({ type, required }) => [type, required]),
  ];
  const [ofA, ofB] = [traits(a), traits(b)];
  return ofA.length === ofB.length && ofA.every((trait, i) => trait === ofB[i]);
}
