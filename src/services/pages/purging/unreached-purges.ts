import type { Context, Middleware } from 'koa';
import type { Logger } from '../../../common/logger';
import { mayPassOn } from '../../../internals/router/handler-source';
import type { Layer } from '../../../internals/router/layers';
import { layersBehind } from '../../../internals/router/mounted-routes';

const purges = new WeakSet<Middleware>();

export function markPurge(middleware: Middleware): Middleware {
  purges.add(middleware);
  return middleware;
}

const isPurge = (middleware: Middleware): boolean => purges.has(middleware);
const endsRequest = (middleware: Middleware): boolean => !mayPassOn(middleware);
const isWrite = ({ methods }: Layer): boolean =>
  methods.some((method) => !['GET', 'HEAD', 'OPTIONS'].includes(method));
const nameOf = ({ methods, path }: Layer): string => `${methods.join(', ')} ${String(path)}`;

function hasUnreachedPurge(stack: readonly Middleware[]): boolean {
  const end = stack.findIndex(endsRequest);
  return end >= 0 && stack.findLastIndex(isPurge) > end;
}

function routesThatMissPurges(stack: readonly Middleware[]): string[] {
  const layers = stack.flatMap((middleware): readonly Layer[] =>
    isPurge(middleware)
      ? [{ path: '', methods: [], stack: [middleware] }]
      : layersBehind(middleware),
  );
  // A purge that `use` has mounted in front of a route is meant for that, not for earlier ones.
  const behindAll = layers
    .slice(layers.findLastIndex(isWrite) + 1)
    .flatMap((layer) => (layer.methods.length === 0 ? layer.stack.filter(isPurge) : []));
  return layers
    .filter((layer) => isWrite(layer) && hasUnreachedPurge([...layer.stack, ...behindAll]))
    .map(nameOf);
}

const examined = new WeakSet<object>();

/** Once for each app. A purge behind a handler that does not call `next` cannot report itself. */
export function reportUnreachedPurges(app: Context['app'], logger: Logger): void {
  if (examined.has(app)) return;
  examined.add(app);
  const stack = app.middleware;
  const places = routesThatMissPurges(stack);
  if (hasUnreachedPurge(stack)) places.push('app.use');
  if (places.length === 0) return;
  logger.error(
    { routes: places },
    `stillpage: a purge never runs, because it is behind a handler that does not call next (${places.join('; ')}). ` +
      'Put purgePages or PurgePages before the handler.',
  );
}
