import { badOption, checkOptions, isText, rules } from '../../common/options';
import { currentPages } from './configure-pages';
import { purgesOfWrite, tagsOfChosen, tagsOfKind, tagsOfRead } from './purging/entity-tags';
import { PurgeSet } from './purging/purge-set';
import { noteReads, noteUnfinishedRead } from './purging/scope';
import { orUndefined, trackWrite } from './purging/track-write';
import { isTransaction, transactionsOf } from '../../internals/queries/transactions';
import { afterPromise, isLazy, isRunning, watchLazy } from '../../internals/queries/lazy-queries';

type Method = (this: unknown, ...args: unknown[]) => unknown;

export interface WritesOptions {
  /** Picks the id from the call's arguments. `undefined` purges every page that read the kind. */
  id?: (...args: never[]) => unknown;
}

/** A marked function or method. */
interface Marked {
  /** Tells whether it picks an entity by its id: `findByAuthor` does not. */
  readonly name: string;
  /** What the log calls it. */
  readonly label: string;
}

/** A call that has yet to be made. */
interface Invocation {
  readonly method: Marked;
  readonly self: unknown;
  readonly args: unknown[];
  readonly run: () => unknown;
}

/** Makes a call, notes what it reads or purges what it writes, and gives back its result. */
export type Tracker = (invocation: Invocation) => unknown;

export function oneReadTracker(owner: string, kind: string): Tracker {
  checkKind(owner, kind);
  return ({ method, args, run }) => {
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
  };
}

export function manyReadTracker(owner: string, kind: string): Tracker {
  checkKind(owner, kind);
  return ({ run }) => {
    noteReads([kind]);
    return run();
  };
}

export function writeTracker(owner: string, kind: string, options: WritesOptions): Tracker {
  checkKind(owner, kind);
  checkOptions(owner, options, { id: rules.function });
  const { id } = options;
  return ({ method, self, args, run }) => {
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
  };
}

/** A function like `original`, each call of which goes through the tracker. */
export function tracked<F extends (...args: never[]) => unknown>(
  original: F,
  method: Marked,
  tracker: Tracker,
): F {
  function marked(this: unknown, ...args: unknown[]): unknown {
    const run = (): unknown => (original as unknown as Method).apply(this, args);
    return tracker({ method, self: this, args, run });
  }
  return Object.defineProperties(marked, {
    name: { value: original.name },
    length: { value: original.length },
  }) as unknown as F;
}

const dataIn = (args: unknown[]): unknown[] => args.filter((each) => !isTransaction(each));

function checkKind(owner: string, kind: string): void {
  if (!isText(kind)) throw badOption(owner, `name the kind of entity, as in ${owner}('news').`);
}
