/** Remembers what has been said, so that the log says each thing once. */
export class Once {
  readonly #said = new Set<string>();
  readonly #most: number;

  /** @param most how many things it says at all, where their names may be ever new */
  constructor(most = Infinity) {
    this.#most = most;
  }

  isFirst(subject: string): boolean {
    if (this.#said.has(subject) || this.#said.size >= this.#most) return false;
    this.#said.add(subject);
    return true;
  }
}
