import type { Context } from 'koa';
import { ignore } from '../../../common/maybe-async';
import { holderOf } from './attachments';
import { sourceAndName } from './conditions';
import { observed } from '../../../internals/objects/observed';
import { tap } from '../../../internals/objects/taps';

/**
 * Hears whether middleware in front, or a hole, asks for what a render sets on `ctx.state` or `ctx`.
 * A hit does not run the action, so there it would find nothing.
 */
export class ReadBack {
  readonly byName = new Set<string>();
  /** Taken along with all the rest of the state, as by a layout or a logger. */
  readonly copied = new Set<string>();

  /** @param isThere the render has just run, so the values are there to be copied */
  constructor(ctx: Context, left: readonly string[], isThere: boolean) {
    let copying: string | undefined;
    for (const input of left) {
      const [source, name] = sourceAndName(input);
      const holder = holderOf(ctx, source);
      if (!holder || !Object.isExtensible(holder)) continue;
      tap(holder, name, () => {
        (copying === input ? this.copied : this.byName).add(input);
        copying = undefined;
      });
    }
    if (!isThere || !left.some((input) => input.startsWith('state:'))) return;
    const copied = (name: string): void => void (copying = `state:${name}`);
    ctx.state = observed(ctx.state, { read: ignore, listed: ignore, wrote: ignore, copied });
  }
}
