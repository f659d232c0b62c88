import { validateHeaderName, validateHeaderValue } from 'node:http';
import { badOption, checkOptions, rules } from '../../common/options';
import type { ResultExecutingContext, ResultFilter } from '../filter';

/** Sets a response header. With `alwaysRun`, also on what other filters answer. */
export class ResponseHeader implements ResultFilter {
  readonly alwaysRun: boolean;
  readonly #name: string;
  readonly #value: string;

  constructor(name: string, value: string, options: { alwaysRun?: boolean } = {}) {
    checkOptions('ResponseHeader', options, { alwaysRun: rules.flag });
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch (error) {
      throw badOption('ResponseHeader', (error as Error).message);
    }
    this.alwaysRun = options.alwaysRun ?? false;
    this.#name = name;
    this.#value = value;
  }

  onResultExecuting({ ctx }: ResultExecutingContext): void {
    ctx.set(this.#name, this.#value);
  }
}
