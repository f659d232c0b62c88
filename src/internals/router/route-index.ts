/** The little that is used of @koa/router. */
interface Router {
  stack: { path: string | RegExp }[];
  match(this: Router, path: string, method: string): { route: boolean };
}

/**
 * The router tries every route's expression on every request. After this it tries, in the same
 * order, only the routes whose first segment can match.
 */
export function indexRoutes(given: unknown): void {
  const router = given as Router;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on views of the router.
  const { match, stack } = router;
  const count = stack.length;
  const segments = stack.map(({ path }) => literalSegment(path));
  const viewFor = (segment?: string): Router =>
    Object.assign(Object.create(router) as Router, {
      stack: stack.filter((_, i) => segments[i] === undefined || segments[i] === segment),
    });
  const views = new Map(segments.map((segment) => [segment, viewFor(segment)]));
  const others = viewFor();
  try {
    match.call(others, '/', 'GET');
  } catch {
    return; // A router with #private fields cannot be viewed. It then works as it always has.
  }

  router.match = (path, method) => {
    // An app can add routes later, through `ctx.router`.
    if (stack.length !== count) return match.call(router, path, method);
    const end = path.indexOf('/', 1);
    const segment = path.slice(1, end < 0 ? undefined : end).toLowerCase();
    return match.call(views.get(segment) ?? others, path, method);
  };
}

/** The first segment, if it is plain text that nothing after it can extend. */
function literalSegment(path: string | RegExp): string | undefined {
  if (typeof path !== 'string') return undefined;
  // In `/a/:b?.c` the optional parameter takes its slash with it, and `/a.c` matches.
  return /^\/([\w-]+)(?:\/[\w:/-]*)?$/.exec(path)?.[1]?.toLowerCase();
}
