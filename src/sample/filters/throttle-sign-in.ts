import { Service } from 'typedi';
import {
  Results,
  type Next,
  type ResourceExecutedContext,
  type ResourceExecutingContext,
  type ResourceFilter,
} from '../../index';
import { GuessLimit } from '../security/guess-limit';

/** A resource filter: turns away a guesser before the password is even bound. */
@Service()
export class ThrottleSignIn implements ResourceFilter {
  readonly #guesses = new GuessLimit(5);

  async onResourceExecution(
    c: ResourceExecutingContext,
    next: Next<ResourceExecutedContext>,
  ): Promise<void> {
    const { ip } = c.ctx;
    const wait = this.#guesses.take(ip);
    if (wait > 0) {
      c.ctx.set('Retry-After', String(wait));
      const refusal = `Too many attempts. Try again in ${wait} s.`;
      c.result = Results.view('admin/sign-in', { refusal }, 429);
      return;
    }
    const { result } = await next();
    if (result?.kind === 'redirect') this.#guesses.giveBack(ip);
  }
}
