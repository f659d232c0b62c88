import type { WarmResult } from '../../services/reports';

/** The URLs to warm, each once and up to a limit, and what came of them. */
export class Worklist {
  readonly results: WarmResult[] = [];
  readonly #seen = new Set<string>();
  readonly #queue: URL[] = [];
  readonly #limit: number;
  #taken = 0;
  #unrequested = 0;
  #isTruncated = false;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** The limit has kept a URL out. */
  get isTruncated(): boolean {
    return this.#isTruncated;
  }

  get total(): number {
    return this.#queue.length + this.#unrequested;
  }

  /** Queues the URL if it is on `origin`, and otherwise reports it as skipped. */
  add(url: URL, origin: string): void {
    const isForeign = url.origin !== origin;
    // A URL that one site may not lead to can still be another's own.
    const key = isForeign ? `foreign ${url.href}` : url.href;
    if (this.#seen.has(key)) return;
    if ((isForeign ? this.#unrequested : this.#queue.length) >= this.#limit) {
      this.#isTruncated ||= !isForeign;
      return;
    }
    this.#seen.add(key);
    if (isForeign) this.report({ url: url.href, outcome: 'skipped', detail: `not on ${origin}` });
    else this.#queue.push(url);
  }

  /** Records the outcome of a URL that is not in the queue. */
  report(result: WarmResult): void {
    this.#unrequested++;
    this.results.push(result);
  }

  /** Visits every URL, those that the visits add included. */
  async run(
    concurrency: number,
    visit: (url: URL) => Promise<WarmResult>,
    onResult: (result: WarmResult) => void,
  ): Promise<void> {
    const running = new Set<Promise<void>>();
    for (;;) {
      const url = running.size < concurrency ? this.#queue[this.#taken] : undefined;
      if (url) {
        this.#taken++;
        const task: Promise<void> = visit(url).then((result) => {
          running.delete(task);
          this.results.push(result);
          onResult(result);
        });
        running.add(task);
      } else if (running.size > 0) await Promise.race(running);
      else return;
    }
  }
}
