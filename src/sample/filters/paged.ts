import { QueryParam } from 'routing-controllers';
import { Container, type Constructable } from 'typedi';
import { Results, UseFilter, type ActionExecutingContext, type ActionFilter } from '../../index';

/** Which part of a list a request is for. */
export interface Page {
  number: number;
  last: number;
  size: number;
  skip: number;
  total: number;
}

type Countable = Constructable<{ count(): Promise<number> }>;

const PAGE_SIZE = 12;

export function lastPage(total: number, size = PAGE_SIZE): number {
  return Math.max(1, Math.ceil(total / size));
}

/** An action filter: refuses a bad `?page=`, else fills the action's `@CurrentPage()` argument. */
class PagedFilter implements ActionFilter {
  readonly #repository: Countable;
  readonly #size: number;

  constructor(repository: Countable, size: number) {
    this.#repository = repository;
    this.#size = size;
  }

  async onActionExecuting(c: ActionExecutingContext): Promise<void> {
    const text = c.args.get('page') ?? '1';
    if (typeof text !== 'string' || !/^0*[1-9]\d*$/.test(text)) {
      c.result = Results.problem({ status: 400, detail: '"page" must be a whole number from 1.' });
      return;
    }

    const [number, size] = [Number(text), this.#size];
    const total = await Container.get(this.#repository).count();
    const last = lastPage(total, size);
    if (number > last) {
      c.result = Results.problem({ status: 404, detail: `The list ends on page ${last}.` });
      return;
    }

    const page: Page = { number, last, size, skip: (number - 1) * size, total };
    c.args.set('page', page);
    c.ctx.state.page = page; // For the view, and for `PageLinks`.
  }
}

export const Paged = (repository: Countable, size = PAGE_SIZE): MethodDecorator =>
  UseFilter(new PagedFilter(repository, size));

/** Binds the query's text, which `@Paged` replaces with the `Page`. */
export const CurrentPage = (): ParameterDecorator =>
  QueryParam('page', { type: String }) as ParameterDecorator;
