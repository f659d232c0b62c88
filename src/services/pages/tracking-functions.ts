import { badOption } from '../../common/options';
import {
  manyReadTracker,
  oneReadTracker,
  tracked,
  type Tracker,
  writeTracker,
  type WritesOptions,
} from './tracking';

type AnyFunction = (...args: never[]) => unknown;

/**
 * Marks a function that reads one entity. The page being rendered gets the tag `<kind>:<id>`, also
 * when nothing is found. If the id is in doubt, any write of the kind purges the page.
 *
 * @example const findById = readsOne('news', (id) => db.find(id));
 */
export function readsOne<F extends AnyFunction>(kind: string, read: F): F {
  return wrap('readsOne', kind, read, oneReadTracker('readsOne', kind));
}

/**
 * Marks a function that reads a list, a count or a search. The page gets the tag `<kind>`.
 *
 * @example const latest = readsMany('news', (count) => db.latest(count));
 */
export function readsMany<F extends AnyFunction>(kind: string, read: F): F {
  return wrap('readsMany', kind, read, manyReadTracker('readsMany', kind));
}

/**
 * Marks a function that creates, changes or deletes. Before its promise or lazy query settles, the
 * pages tagged `<kind>` and `<kind>:<id>` are purged; if the id is in doubt, all that read any `<kind>`.
 *
 * @example const update = writes('news', (id, changes) => db.update(id, changes));
 */
export function writes<F extends (...args: never[]) => PromiseLike<unknown>>(
  kind: string,
  write: F,
  options: WritesOptions = {},
): F {
  return wrap('writes', kind, write, writeTracker('writes', kind, options));
}

function wrap<F extends AnyFunction>(owner: string, kind: string, work: F, tracker: Tracker): F {
  if (typeof work !== 'function') {
    throw badOption(owner, `give the function to mark, as in ${owner}('${kind}', (id) => …).`);
  }
  const label = work.name || `The function given to ${owner}('${kind}')`;
  return tracked(work, { name: work.name || nameByParameter(kind, work), label }, tracker);
}

const FIRST_PARAMETER = /^(?:async\b\s*)?(?:function\b\s*)?\(?\s*(?:\{\s*)?([\w$]+)/;

/**
 * The tags go by a method's name, since `findByAuthor(1)` may return article 1 by chance. A function
 * written in place has no name, so its first parameter must say that it is the entity or its id.
 */
function nameByParameter(kind: string, work: AnyFunction): string {
  const letters = (text: string): string => text.toLowerCase().replace(/[^a-z\d]/g, '');
  const parameter = FIRST_PARAMETER.exec(Function.prototype.toString.call(work))?.[1] ?? '';
  const isId = ['id', kind, `${kind}Id`].map(letters).includes(letters(parameter));
  return isId && parameter ? 'callById' : 'callByAnotherKey';
}
