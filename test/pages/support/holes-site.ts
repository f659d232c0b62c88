import { Context } from 'koa';
import { useKoaServer } from 'routing-controllers';
import { Hole, MemoryPageStore } from '../../../src';
import { OnePage, onePage } from './site';

export const as = (name: string, more = {}) => ({
  cookie: `user=${encodeURIComponent(name)}`,
  ...more,
});

export const signIn = (ctx, next) => {
  const name = ctx.cookies.get('user');
  if (name) ctx.state.user = decodeURIComponent(name);
  return next();
};

/** One page for everyone at `/p/:id`, with these holes. `errors` has what the app has emitted. */
export async function pageWithHoles(
  holes: Record<string, Hole>,
  action: (ctx: Context) => unknown,
  setup: OnePage = {},
) {
  const made = await onePage(useKoaServer, action, {
    pages: { store: new MemoryPageStore() },
    server: { defaultErrorHandler: false },
    ...setup,
    options: { everyone: true, ...setup.options },
    inner: [signIn, ...(setup.inner ?? []), (ctx, next) => middleware(ctx, next)],
  });
  const middleware = made.pages.holes(holes);
  const errors: Error[] = [];
  made.app.on('error', (error) => errors.push(error));
  return { ...made, errors };
}

export const badHole = (text: string) =>
  expect.objectContaining({ code: 'STILLPAGE_BAD_HOLE', message: expect.stringContaining(text) });
