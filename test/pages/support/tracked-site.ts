import { onePage, type Mount, type OnePage } from './site';

/** A site whose page `/p/<key>` shows the `title` of what `find(key)` gives. */
export async function trackedSite(mount: Mount, find: (key: string) => unknown, setup?: OnePage) {
  const show = async (ctx) => {
    const found: any = await find(ctx.params.id);
    return (Array.isArray(found) ? found[0] : found)?.title ?? 'none';
  };
  const served = await onePage(mount, show, setup);
  /** For each key, `hit` or the page that had to be rendered. */
  const read = async (...keys: (string | number)[]) => {
    const replies = await Promise.all(keys.map((key) => served.get(`/p/${key}`)));
    return replies.map((reply) => (reply.cache === 'hit' ? 'hit' : reply.text));
  };
  const warnings = () =>
    served.logger.lines.filter(({ level }) => level === 'warn').map(({ message }) => message);
  return { ...served, read, warnings };
}

/** The function as a method of that name, under a decorator. */
export function marked<F extends (...args: any[]) => any>(decorator: any, fn: F, name = 'run'): F {
  const descriptor = { value: fn };
  decorator(new (class Repository {})(), name, descriptor);
  return descriptor.value;
}
