/** One line of a decision. It gives a verdict if it applies, and else leaves the case to the next. */
export interface Rule<Facts, Verdict> {
  readonly name: string;
  readonly decide: (facts: Facts) => Verdict | false | undefined;
}

/** The verdict of the first rule that applies. */
export function decide<Facts, Verdict>(
  rules: readonly Rule<Facts, Verdict>[],
  facts: Facts,
): Verdict | undefined {
  for (const rule of rules) {
    const verdict = rule.decide(facts);
    if (verdict) return verdict;
  }
  return undefined;
}

/** Something that keeps a route's pages from being stored, or from the fastest ways to serve them. */
export interface Finding {
  /** As in `Cache-Status` and `stats()`. */
  readonly reason: string;
  /** The header, cookie or value that was seen. Never its content. */
  readonly name?: string;
  /** What to say besides, or for a reason that has no words of its own. */
  readonly advice?: string;
  /** It may well pass by itself, so the log says nothing yet. */
  readonly isTentative?: boolean;
}
