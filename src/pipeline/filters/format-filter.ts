import { HeaderWatch } from '../../internals/node/header-watch';
import { badOption, isTextList } from '../../common/options';
import { type FilterDecorator, UseFilter } from '../attaching/decorators';
import type { ResourceExecutingContext, ResourceFilter } from '../filter';
import { type Format, listFormats } from '../results/formats';
import { Invocation } from '../running/invocation';
import { Results } from '../results/results';

/**
 * Picks the representation: by the route value `format`, else the query's, else `Accept`.
 * `@Produces` attaches one. Of several on a route, only the most specific counts.
 */
export class FormatFilter implements ResourceFilter {
  readonly #types: readonly string[];
  #formats: readonly Format[] | undefined;

  /** Takes format names or media types. The first is the default. */
  constructor(...types: string[]) {
    if (types.length === 0 || !isTextList(types)) {
      throw badOption('@Produces', "name at least one format, as in @Produces('json', 'html').");
    }
    this.#types = types;
  }

  /** @internal A copy that knows one server's formatters. */
  among(known: readonly Format[]): FormatFilter {
    const copy = new FormatFilter(...this.#types);
    copy.#formats = this.#lookUp(known);
    return copy;
  }

  onResourceExecuting(c: ResourceExecutingContext): void {
    const { ctx } = c;
    const formats = (this.#formats ??= this.#lookUp(listFormats()));
    const asked = (ctx.params as { format?: string } | undefined)?.format || ctx.query.format;
    let format: Format | undefined;
    if (asked) {
      format = formats.find(({ name }) => name === String(asked).toLowerCase());
    } else {
      ctx.vary('Accept');
      const choose = (): string | false => ctx.accepts(formats.map(({ offer }) => offer));
      const accepted = HeaderWatch.of(ctx.req)?.choosingFormat(choose) ?? choose();
      format = formats.find(({ offer }) => offer === accepted);
    }
    if (format) {
      Invocation.of(ctx).format = format;
      return;
    }
    const offered = formats.map(({ name, type }) => (asked ? name : type)).join(', ');
    c.result = Results.problem({ status: asked ? 404 : 406, detail: `Available as: ${offered}.` });
  }

  #lookUp(known: readonly Format[]): Format[] {
    return this.#types.map((given) => {
      const format = known.find(({ name, type }) => [name, type].includes(given.toLowerCase()));
      if (format) return format;
      const names = known.map(({ name }) => name).join(', ');
      throw new Error(`No formatter writes "${given}". Add one to "formatters", or use: ${names}.`);
    });
  }
}

/**
 * Serves an action in several representations: `json`, `html` (its view), or a name from
 * `formatters`. The first is the default.
 *
 * @example `@Produces('json', 'html')`
 */
export function Produces(...types: string[]): FilterDecorator {
  return UseFilter(new FormatFilter(...types));
}
