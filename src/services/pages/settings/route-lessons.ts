import type { PageInfo } from '../../stores/page';
import { isAboutPage, sourceAndName } from '../rules/inputs';

/** A route whose renders read ever new inputs keeps only the latest sets of them. */
const MOST_SHAPES = 16;
const MOST_NAMES = 100;

/** The classes of a route's errors that are kept as pages, by their chain of names. */
export type ErrorTypes = Map<string, object>;

/**
 * What this process has learned of a route by watching it: where to look for its pages, and what is
 * not worth trying again. A page carries its own conditions, which every process checks.
 */
export class RouteLessons {
  readonly errorTypes: ErrorTypes;

  readonly #lastObjects: Map<string, string | null>;
  readonly #mount: RouteLessons | undefined;
  #shapes: readonly (readonly string[])[] = [];
  #needed: Set<string> | undefined;
  #updatedCookies: Set<string> | undefined;
  #hasRendered = false;
  #readsInputs = false;
  #isRewritten = false;
  #visitorsHaveFailed = false;
  #hasInnerCache = false;
  #hasRival = false;

  /** @param mount for one path of `staticPage()`: the lessons that all of its paths share */
  constructor(mount?: RouteLessons) {
    this.#mount = mount;
    this.errorTypes = mount?.errorTypes ?? new Map<string, object>();
    this.#lastObjects = mount ? mount.#lastObjects : new Map<string, string | null>();
  }

  /** The sets of inputs that its pages have conditions on, and so the keys at which to look. */
  get shapes(): readonly (readonly string[])[] {
    return this.#shapes;
  }

  noteShapeOf(info: PageInfo): void {
    const { conditions } = info;
    if (!conditions) return;
    const shape = Object.keys(conditions);
    const same = (known: readonly string[]): boolean =>
      known.length === shape.length && known.every((input, i) => input === shape[i]);
    if (!this.#shapes.some(same)) this.#shapes = [shape, ...this.#shapes].slice(0, MOST_SHAPES);
    if (!shape.every(isAboutPage)) this.noteInputRead();
  }

  /** The names of one source that its renders are known to read. */
  namesOn(source: string): string[] {
    const inputs = this.#shapes.flat().map(sourceAndName);
    return inputs.filter(([from]) => from === source).map(([, name]) => name);
  }

  /** It has been rendered here, so `shapes` is not empty merely from ignorance. */
  get hasRendered(): boolean {
    return this.#hasRendered;
  }

  noteRender(info: PageInfo): void {
    this.#hasRendered = true;
    this.noteShapeOf(info);
  }

  /** A render has depended on more than its key, which release 1 would not have noticed. */
  get readsInputs(): boolean {
    return this.#readsInputs;
  }

  noteInputRead(): void {
    this.#readsInputs = true;
  }

  /** Middleware in front has changed a body of it. */
  get isRewritten(): boolean {
    return this.#isRewritten;
  }

  noteRewrite(): void {
    this.#isRewritten = true;
  }

  /** A visitor's render has been unfit to store, where that of a background request may do. */
  get visitorsHaveFailed(): boolean {
    return this.#visitorsHaveFailed;
  }

  noteVisitorFailed(): void {
    this.#visitorsHaveFailed = true;
  }

  /** Another `staticPage()` or `StaticPage` stands behind this one, and does the work. */
  get hasInnerCache(): boolean {
    return this.#hasInnerCache;
  }

  noteInnerCache(): void {
    this.#hasInnerCache = true;
  }

  /** Another app in this process may have a route of the same name. */
  get hasRival(): boolean {
    return this.#mount?.hasRival ?? this.#hasRival;
  }

  noteRival(): void {
    this.#hasRival = true;
  }

  /** Middleware in front, or a hole, has asked for this value, which a render sets. */
  isNeeded(input: string): boolean {
    return this.#needed?.has(input) ?? false;
  }

  noteNeeded(input: string): void {
    (this.#needed ??= new Set()).add(input);
  }

  /** The cookies that a render has set after it read the header `Cookie`. */
  get updatedCookies(): ReadonlySet<string> | undefined {
    return this.#updatedCookies;
  }

  noteCookieUpdate(name: string): void {
    this.#updatedCookies ??= new Set();
    if (this.#updatedCookies.size < MOST_NAMES) this.#updatedCookies.add(name);
  }

  /** Notes the object that a render found, and says whether the previous render found the same. */
  isSameAsLast(input: string, identity: string | null): boolean {
    const last = this.#lastObjects.get(input);
    if (this.#lastObjects.size >= MOST_NAMES) this.#lastObjects.clear();
    this.#lastObjects.set(input, identity);
    return last === identity;
  }
}
