import type { Hiding } from './hide-inputs';

/** A shorter text is in many a page by chance. */
const SHORTEST = 8;
/** A request with more hidden values is not searched, and counts as if one were printed. */
const MOST_HIDDEN = 64;

const RUNS = new RegExp(`[\\p{L}\\p{N}]{${SHORTEST},}`, 'gu');

/** Says whether a text is in a page's body, its headers or the values that it keeps. */
export type Search = (text: string) => boolean;

export function searchIn(body: Buffer, rest: object): Search {
  const json = JSON.stringify(rest);
  return (text) => body.includes(text) || json.includes(text);
}

/** A view may have escaped some of a value, so its runs of letters and digits are looked for too. */
export function isPrinted(value: unknown, search: Search): boolean {
  if (!['string', 'number', 'bigint'].includes(typeof value)) return false;
  const text = String(value);
  return text.length >= SHORTEST && [text, ...(text.match(RUNS) ?? [])].some(search);
}

/** A parameter or cookie that was hidden from the render, and has got into the page by another way. */
export function printedHidden({ values }: Hiding, search: Search): string | undefined {
  if (values.length > MOST_HIDDEN) return values[MOST_HIDDEN]?.[0];
  const found = values.find(
    ([, asSent, value]) =>
      isPrinted(value, search) || (asSent.length >= SHORTEST && search(asSent)),
  );
  return found?.[0];
}
