import { AsyncLocalStorage } from 'node:async_hooks';
import type { TransactionState } from '../../../internals/queries/transactions';
import type { PurgeSet } from './purge-set';
import { kindTagsOf } from '../../stores/tags';

/** Writes in transactions whose commit cannot be seen. All but `purges` is about the last of them. */
export interface Uncommitted {
  readonly purges: PurgeSet;
  readonly method: string;
  state(): TransactionState;
}

/** The purges that a `batch` holds back. */
export interface Batch {
  readonly hard: PurgeSet;
  readonly soft: PurgeSet;
  open: boolean;
  /** Someone called `purge` in it, and so wants to hear of a failure. */
  strict: boolean;
  uncommitted?: Uncommitted;
  /** The batch that it was begun in. Either may end first. */
  readonly outer?: Batch;
}

/** What the running code is part of. */
export interface Scope {
  /** The tags of the render. */
  readonly reads?: Set<string>;
  /** The request that is being rendered. */
  readonly request?: object;
  /** Keeps the render's page from being stored. The log gives the advice, once for each route. */
  readonly refuse?: (reason: string, advice: string) => void;
  readonly batch?: Batch;
}

/** An enabled `AsyncLocalStorage` slows every promise in the process, so it rests between renders. */
const REST_AFTER_MS = 200;

const storage = new AsyncLocalStorage<Scope>();
let running = 0;
/** How many scopes are running for each render, by its tags. */
const renders = new Map<Set<string>, number>();
let rest: NodeJS.Timeout | undefined;

export function currentScope(): Scope | undefined {
  return storage.getStore();
}

export async function inScope<T>(scope: Scope, work: () => T | Promise<T>): Promise<T> {
  running++;
  countRender(scope, 1);
  try {
    // A lazy query starts when it is awaited, so that too must happen in the scope.
    return await storage.run(scope, async () => await work());
  } finally {
    countRender(scope, -1);
    if (--running === 0) {
      rest ??= setTimeout(() => running === 0 && storage.disable(), REST_AFTER_MS).unref();
      rest.refresh();
    }
  }
}

function countRender({ reads }: Scope, change: number): void {
  if (!reads) return;
  const count = (renders.get(reads) ?? 0) + change;
  if (count > 0) renders.set(reads, count);
  else renders.delete(reads);
}

/** Whether any render is under way other than this scope's. */
export function othersRender(scope: Scope | undefined): boolean {
  return renders.size > (scope?.reads && renders.has(scope.reads) ? 1 : 0);
}

/** The innermost batch around the running code that has not ended. */
export function openBatch(): Batch | undefined {
  let batch = currentScope()?.batch;
  while (batch && !batch.open) batch = batch.outer;
  return batch;
}

/** For each render, the tags that it has only because of unfinished reads, and how many those are. */
const provisional = new WeakMap<Set<string>, Map<string, number>>();

/** A page tagged `news:7` counts as having read `news`, for the writes that cannot name their id. */
export function noteReads(tags: Iterable<string>): void {
  const reads = currentScope()?.reads;
  if (!reads) return;
  for (const tag of tags) keep(reads, [tag, ...kindTagsOf(tag)]);
}

/**
 * Gives the page a wide tag until the function that it returns is told the exact ones. So a read
 * whose result is never seen still counts.
 */
export function noteUnfinishedRead(wide: string): (exact: readonly string[]) => void {
  const reads = currentScope()?.reads;
  if (!reads) return () => undefined;
  const counts = provisional.get(reads) ?? new Map<string, number>();
  provisional.set(reads, counts);
  if (counts.has(wide) || !reads.has(wide)) counts.set(wide, (counts.get(wide) ?? 0) + 1);
  reads.add(wide);
  let finished = false;
  return (exact) => {
    const count = finished ? undefined : counts.get(wide);
    finished = true;
    if (count !== undefined) counts.set(wide, count - 1);
    if (count === 1) reads.delete(wide);
    keep(reads, exact);
  };
}

function keep(reads: Set<string>, tags: readonly string[]): void {
  for (const tag of tags) {
    reads.add(tag);
    provisional.get(reads)?.delete(tag);
  }
}
