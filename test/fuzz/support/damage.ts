import fc from 'fast-check';

/** `FUZZ_SEED` and `FUZZ_SCALE` make a longer search of it. */
export const runs = (count: number) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: count * Number(process.env.FUZZ_SCALE ?? 1),
});

/** Text made of a format's own pieces, which gets further into a parser than random bytes do. */
export const soup = (pieces: string[]) =>
  fc
    .array(fc.constantFrom(...pieces), { maxLength: 30, size: 'max' })
    .map((parts) => Buffer.from(parts.join('')));

/** Good input with a few bytes removed, replaced or added, or with its end cut off. */
export function damaged(whole: fc.Arbitrary<Buffer>): fc.Arbitrary<Buffer> {
  const edit = fc.tuple(
    fc.nat(),
    fc.constantFrom(0, 1, 2, Infinity),
    fc.uint8Array({ maxLength: 3 }),
  );
  return fc.tuple(whole, fc.array(edit, { maxLength: 3 })).map(([bytes, edits]) =>
    edits.reduce((before, [place, removed, added]) => {
      const at = place % (before.length + 1);
      return Buffer.concat([before.subarray(0, at), added, before.subarray(at + removed)]);
    }, bytes),
  );
}

export const noise = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes));

/** The result, or the error if it is of the expected class. Any other error fails the test. */
export function outcomeOf<T, E>(run: () => T, expected: new (...args: any[]) => E): T | E {
  try {
    return run();
  } catch (error) {
    if (error instanceof expected) return error;
    throw error;
  }
}
