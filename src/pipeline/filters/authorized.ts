import { ForbiddenError, UnauthorizedError } from '../../internals/peers/routing-controllers';
import type Koa from 'koa';
import { andThen } from '../../common/maybe-async';
import type { AuthorizationFilter } from '../filter';
import { ActionResult } from '../results/results';

/** `@Authorized` as a filter. It refuses with the errors of routing-controllers, which it does not export. */
export function authorized(
  roles: readonly unknown[],
  check: (ctx: Koa.Context) => unknown,
): AuthorizationFilter {
  return {
    onAuthorization: (c) =>
      andThen(check(c.ctx), (allowed) => {
        if (allowed) return;
        const request = `request on ${c.ctx.method} ${c.ctx.url}`;
        const [error, name] =
          roles.length === 0
            ? [
                new UnauthorizedError(`Authorization is required for ${request}`),
                'AuthorizationRequiredError',
              ]
            : [new ForbiddenError(`Access is denied for ${request}`), 'AccessDeniedError'];
        error.name = name;
        c.result = new ActionResult('error', { status: error.httpCode, value: error });
      }),
  };
}
