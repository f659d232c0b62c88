import type { WriteStream } from 'node:tty';

/** One line that is drawn again in place. It draws nothing unless the stream is a terminal. */
export class ProgressBar {
  readonly #stream: WriteStream | undefined;

  constructor(stream: WriteStream) {
    this.#stream = stream.isTTY && process.env.TERM !== 'dumb' ? stream : undefined;
  }

  draw(done: number, total: number): void {
    if (!this.#stream) return;
    const figures = ` ${done}/${total}`;
    const width = Math.max(0, Math.min(40, (this.#stream.columns || 80) - figures.length - 3));
    const filled = '#'.repeat(Math.floor((width * done) / Math.max(total, 1)));
    this.#stream.write(`\r[${filled.padEnd(width, '-')}]${figures}\x1b[K`);
  }

  clear(): void {
    this.#stream?.write('\r\x1b[K');
  }
}
