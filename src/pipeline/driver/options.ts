import type { RoutingControllersOptions } from 'routing-controllers';
import type { Filter } from '../filter';
import type { Formatter } from '../results/formats';

export interface MvcOptions extends RoutingControllersOptions {
  /** Run for every action. A class comes from typedi if registered there, else is built per request. */
  filters?: readonly (Filter | (new (...args: never[]) => Filter))[];
  /** Answer errors as RFC 9457 problem details, or with the error view for a browser. Default `false`. */
  problemDetails?: boolean;
  /** Answer 400 when `modelState` is invalid. Default `true`. */
  autoValidate?: boolean;
  /** Representations for `@Produces`, by name, besides `json` and `html`. */
  formatters?: Readonly<Record<string, Formatter>>;
}
