import type { PurgeMark } from '../../stores/page-store';
import type { Extensions, RequiredTag } from '../storing/extensions';
import type { Finding } from '../rules/rule';
import { currentScope, inScope } from '../purging/scope';

/** By the set of tags in a scope, which scopes inside it hand on. */
const watches = new WeakMap<object, DataWatch>();
/** By request: those that began with a read in front of `StaticPage`. */
const inFront = new WeakMap<object, DataWatch>();

/** What one request's page depends on besides the request: its tags, and the time. */
export class DataWatch {
  /** Taken before the first read. Without one the store is out of reach. */
  readonly mark: PurgeMark | undefined;
  readonly reads = new Set<string>();
  dueAt: number | undefined;
  /** Something that tracks reads could not vouch for this page. */
  refusal: Finding | undefined;
  readonly #extensions: Extensions;
  readonly #requiredTags: readonly RequiredTag[];

  constructor(mark: PurgeMark | undefined, extensions: Extensions) {
    this.mark = mark;
    this.#extensions = extensions;
    this.#requiredTags = extensions.requiredTags();
    // First among the tags, where each hit looks for them.
    for (const { tag } of this.#requiredTags) this.reads.add(tag);
    watches.set(this.reads, this);
  }

  /** The watch of the render that the running code is part of. */
  static current(): DataWatch | undefined {
    const reads = currentScope()?.reads;
    return reads && watches.get(reads);
  }

  static inFrontOf(request: object): DataWatch | undefined {
    return inFront.get(request);
  }

  runInFront<T>(request: object, read: () => T | Promise<T>): Promise<T> {
    inFront.set(request, this);
    return this.run(undefined, read);
  }

  /** @param request the request whose render `work` is; none for a read in front of `StaticPage` */
  run<T>(request: object | undefined, work: () => T | Promise<T>): Promise<T> {
    const refuse = (reason: string, advice: string): void => {
      this.refusal ??= { reason, advice };
    };
    const scope = { reads: this.reads, refuse };
    const ran = inScope(request ? { ...scope, request } : { ...currentScope(), ...scope }, work);
    return this.#requiredTags.length > 0 ? ran.finally(() => this.#dropLapsedTags()) : ran;
  }

  /** An extension that has stopped meanwhile has missed some of the reads. */
  #dropLapsedTags(): void {
    const standing = this.#extensions.requiredTags();
    for (const requiredTag of this.#requiredTags)
      if (!standing.includes(requiredTag)) this.reads.delete(requiredTag.tag);
  }
}
