import type { Context } from 'koa';
import type { Hole } from '../../index';

/** How many of each product, by id. */
export type Basket = Map<number, number>;

/** These keep the cookie well under the 4 kB that browsers take. */
export const MOST_PRODUCTS = 100;
export const MOST_OF_ONE = 99;

const NAME = 'basket';
const LIFETIME_MS = 30 * 24 * 60 * 60 * 1000;
const COOKIE = { signed: true, httpOnly: true, sameSite: 'lax', overwrite: true } as const;

/** A request that has changed its basket still carries the old cookie. */
const changed = new WeakMap<Context, Basket>();

export function readBasket(ctx: Context): Basket {
  const lines = ctx.cookies.get(NAME, COOKIE)?.matchAll(/(\d+)x(\d+)/g) ?? [];
  return (
    changed.get(ctx) ?? new Map([...lines].map(([, id, count]) => [Number(id), Number(count)]))
  );
}

/** An empty basket leaves no cookie, so its owner gets the published pages again. */
export function saveBasket(ctx: Context, basket: Basket): void {
  changed.set(ctx, basket);
  const value = [...basket].map((line) => line.join('x')).join('.');
  if (value) ctx.cookies.set(NAME, value, { ...COOKIE, maxAge: LIFETIME_MS });
  else ctx.cookies.set(NAME, null, COOKIE);
}

/** The one part of a public page that differs among visitors. It needs no query. */
export const basketCount: Hole = {
  text: (ctx) => [...readBasket(ctx).values()].reduce((sum, count) => sum + count, 0),
};
