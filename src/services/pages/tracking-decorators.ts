import { badOption, checkOptions, isText, rules } from '../../common/options';
import { currentPages } from './configure-pages';
import { purgesOfWrite, tagsOfChosen, tagsOfKind, tagsOfRead } from './purging/entity-tags';
import { PurgeSet } from './purging/purge-set';
import { noteReads, noteUnfinishedRead } from './purging/scope';
import { orUndefined, trackWrite } from './purging/track-write';
import { isTransaction, transactionsOf } from '../../internals/queries/transactions';
import { afterPromise, isLazy, isRunning, watchLazy } from '../../internals/queries/lazy-queries';

type Method = (this: unknown, ...args: unknown[]) => unknown;

type AsyncMethodDecorator = <M extends (...args: never[]) => PromiseLike<unknown>>(
  target: object,
  name: string | symbol,
  descriptor: TypedPropertyDescriptor<M>,
) => void;

export interface WritesOptions {
  /** Picks the id from the method's arguments. `undefined` purges every page that read the kind. */
  id?: (...args: never[]) => unknown;
}

/** A call of a marked method that has yet to be made. */
interface Invocation {
  readonly method: { readonly name: string; readonly label: string };
  readonly self: unknown;
  readonly args: unknown[];
  readonly run: () => unknown;
}

/**
 * Marks a method that reads one entity. The page being rendered gets the tag `<kind>:<id>`, also
 * when nothing is found. If the id is in doubt, any write of the kind purges the page.
 */
export function ReadsOne(kind: string): MethodDecorator {
  return wrapping('ReadsOne', kind, ({ method, args, run }) => {
    const finish = noteUnfinishedRead(kind);
    const tags = (result: unknown): string[] =>
      orUndefined(() => tagsOfRead({ kind, method: method.name, args: dataIn(args), result })) ??
      tagsOfKind(kind);
    const ended = (result: unknown): void => finish(tags(result));
    let result: unknown;
    try {
      result = run();
    } catch (error) {
      ended(undefined); // Some repositories say "not found" by throwing.
      throw error;
    }
    if (isRunning(result)) return afterPromise(result, ended);
    if (isLazy(result)) {
      // What the arguments name counts even if the query is run unseen.
      noteReads(tags(undefined).filter((tag) => tag !== kind));
      watchLazy(result, method, { ended });
    } else {
      ended(result);
    }
    return result;
  });
}

/** Marks a method that reads a list, a count or a search. The page gets the tag `<kind>`. */
export function ReadsMany(kind: string): MethodDecorator {
  return wrapping('ReadsMany', kind, ({ run }) => {
    noteReads([kind]);
    return run();
  });
}

/**
 * Marks a method that creates, changes or deletes. Before its promise or lazy query settles, the
 * pages tagged `<kind>` and `<kind>:<id>` are purged; if the id is in doubt, all that read any `<kind>`.
 */
export function Writes(kind: string, options: WritesOptions = {}): AsyncMethodDecorator {
  checkOptions('@Writes', options, { id: rules.function });
  const { id } = options;
  return wrapping('Writes', kind, ({ method, self, args, run }) => {
    const chosen = id && orUndefined(() => id(...(args as never[])));
    const purges = (result: unknown): PurgeSet =>
      id
        ? new PurgeSet(tagsOfChosen(kind, chosen))
        : purgesOfWrite({ kind, method: method.name, args: dataIn(args), result });
    const transactions = (query?: object): object[] => transactionsOf(self, args, query);
    return trackWrite(
      { kind, method, run, purges, transactions },
      () => currentPages().components.purger,
    );
  });
}

const dataIn = (args: unknown[]): unknown[] => args.filter((each) => !isTransaction(each));

function wrapping(
  decorator: string,
  kind: string,
  around: (invocation: Invocation) => unknown,
): MethodDecorator {
  if (!isText(kind)) {
    throw badOption(`@${decorator}`, `name the kind of entity, as in @${decorator}('news').`);
  }
  return (target, key, descriptor: PropertyDescriptor | undefined) => {
    const name = String(key);
    const original = descriptor?.value as Method | undefined;
    if (!descriptor || typeof original !== 'function') {
      throw badOption(`@${decorator}`, `${name} is not a method. Declare it as one.`);
    }
    const owner = typeof target === 'function' ? target : target.constructor;
    const method = { name, label: `${owner.name}.${name}` };
    function marked(this: unknown, ...args: unknown[]): unknown {
      return around({ method, self: this, args, run: () => original?.apply(this, args) });
    }
    descriptor.value = Object.defineProperties(marked, {
      name: { value: original.name },
      length: { value: original.length },
    });
  };
}
