import { Results, type AuthorizationContext, type AuthorizationFilter } from '../../index';
import { readSession } from '../security/session';

/** An authorization filter: lets in whoever has signed in. */
export class RequireAdmin implements AuthorizationFilter {
  onAuthorization(c: AuthorizationContext): void {
    if (readSession(c.ctx)?.role === 'admin') return;
    c.result =
      c.ctx.method === 'POST'
        ? Results.problem({ status: 403, detail: 'You are not signed in, so nothing was changed.' })
        : Results.redirect('/admin/sign-in');
  }
}
