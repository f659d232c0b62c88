import type { PageInfo } from '../../stores/page';
import type { ErrorTypes } from '../sending/kept-errors';

/** A route whose renders read ever new inputs keeps only the latest sets of them. */
const MOST_SHAPES = 16;
const MOST_OBJECTS = 100;

/** What this process has learned of a route by watching it. None of it is needed to be right. */
export class RouteLessons {
  /** The sets of inputs that its pages have conditions on: where to look for them. */
  shapes: readonly (readonly string[])[] = [];
  /** It has been rendered here, so `shapes` is not empty merely from ignorance. */
  rendered = false;
  /** A render has depended on more than its key, which release 1 would not have noticed. */
  readsInputs = false;
  /** Middleware in front has changed a body of it. */
  rewritten = false;
  /** A visitor's render has been unfit to store, where an anonymous request's may do. */
  needsAnonymous = false;
  /** Another app may have a route of the same name. */
  contested = false;

  /** What its renders set, and middleware in front or a hole has been seen to read. */
  readonly readBack = new Set<string>();
  readonly errorTypes: ErrorTypes = new Map();

  readonly #lastObjects = new Map<string, string | null>();

  learnShape(info: PageInfo): void {
    const { conditions } = info;
    if (!conditions) return;
    const shape = Object.keys(conditions);
    const same = (known: readonly string[]): boolean =>
      known.length === shape.length && known.every((input, i) => input === shape[i]);
    if (!this.shapes.some(same)) this.shapes = [shape, ...this.shapes].slice(0, MOST_SHAPES);
    this.readsInputs ||= shape.some((input) => !input.startsWith('page:'));
  }

  /** The names of one source that renders are known to read. */
  namesOn(source: string): string[] {
    const inputs = this.shapes.flat().filter((input) => input.startsWith(`${source}:`));
    return inputs.map((input) => input.slice(source.length + 1));
  }

  /** Whether the previous render found this same object there. */
  isSameAsLast(input: string, identity: string | null): boolean {
    const last = this.#lastObjects.get(input);
    if (this.#lastObjects.size >= MOST_OBJECTS) this.#lastObjects.clear();
    this.#lastObjects.set(input, identity);
    return last === identity;
  }
}
