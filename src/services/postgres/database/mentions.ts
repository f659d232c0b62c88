/** SQL that runs when a query names a function, a view, or a table with row security. */
export interface Source {
  readonly name: string;
  readonly sql: string | null;
}

/** PostgreSQL takes every character beyond ASCII for a letter. */
const WORD = /[\w$\u0080-\uffff]+/g;
/** Of a name with `$` in it. */
const MOST_PARTS = 8;
const LONGEST_NAME = 63;
/** From each quote to the next, since a quote in a string would shift the pairs. */
const QUOTED = /"(?=((?:[^"\n]|""){1,126})")/g;

/** Finds what SQL that is not understood may reach, by the words in it and in the code they name. */
export class Mentions {
  readonly #sources = new Map<string, string>();
  readonly #words = new Map<string, readonly string[]>();

  constructor(sources: readonly Source[]) {
    for (const { name, sql } of sources) {
      if (sql !== null) this.#sources.set(name, `${this.#sources.get(name) ?? ''}\n${sql}`);
    }
  }

  of(sql: string): Set<string> {
    const found = new Set(wordsOf(sql));
    // A set's loop also visits what is added during it.
    for (const name of found) {
      const source = this.#sources.get(name);
      if (source === undefined) continue;
      const words = this.#words.get(name) ?? wordsOf(source);
      this.#words.set(name, words);
      for (const word of words) found.add(word);
    }
    return found;
  }
}

export function wordsOf(sql: string): string[] {
  const plain = sql.match(WORD)?.flatMap(spellingsOf) ?? [];
  const quoted = [...sql.matchAll(QUOTED)].map(([, name = '']) => name.replaceAll('""', '"'));
  return [...new Set([...plain, ...quoted])];
}

/** A `$` may be part of a name, or of the quotes around a function's body. */
function spellingsOf(word: string): string[] {
  const parts = word.split('$');
  const runs = parts.flatMap((_, from) =>
    parts
      .slice(from, from + MOST_PARTS)
      .map((_, more) => parts.slice(from, from + more + 1).join('$')),
  );
  return runs.flatMap((run) => [run, run.toLowerCase().slice(0, LONGEST_NAME)]);
}
