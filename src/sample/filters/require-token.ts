import { Service } from 'typedi';
import { Results, type AuthorizationContext, type AuthorizationFilter } from '../../index';
import { GuessLimit } from '../security/guess-limit';
import { sameSecret } from '../security/same-secret';
import { Settings } from '../config/settings';

/** An authorization filter: lets in `Authorization: Bearer <ADMIN_TOKEN>`. */
@Service()
export class RequireToken implements AuthorizationFilter {
  readonly #token: string;
  /** The token is also the admin password, so it must not be free to guess here either. */
  readonly #guesses = new GuessLimit(30);

  constructor(settings: Settings) {
    this.#token = settings.adminToken;
  }

  onAuthorization(c: AuthorizationContext): void {
    const { ctx } = c;
    const given = /^Bearer +(.+)$/i.exec(ctx.get('Authorization'))?.[1];
    const wait = given ? this.#guesses.take(ctx.ip) : 0;
    if (wait > 0) {
      ctx.set('Retry-After', String(wait));
      c.result = Results.problem({ status: 429, detail: `Too many wrong tokens. Wait ${wait} s.` });
    } else if (sameSecret(given, this.#token)) {
      this.#guesses.giveBack(ctx.ip);
    } else {
      ctx.set('WWW-Authenticate', 'Bearer');
      c.result = Results.problem({ status: 401, detail: 'Send "Authorization: Bearer <token>".' });
    }
  }
}
