import { CommandError } from '../errors/command-error';

/** The URL without its fragment, or undefined unless it is plain HTTP or HTTPS. */
export function resolveUrl(text: string, base?: string | URL): URL | undefined {
  if (!URL.canParse(text, base?.toString())) return undefined;
  const url = new URL(text, base);
  url.hash = '';
  return /^https?:$/.test(url.protocol) && !url.username && !url.password ? url : undefined;
}

/**
 * A URL or path that the user wrote.
 * @param place begins the message, as in `urls.txt, line 3: `
 */
export function givenUrl(text: string, origin: string | undefined, place = ''): URL {
  const shown = JSON.stringify(text.slice(0, 200));
  if (text.startsWith('/') && !origin) {
    throw new CommandError(`${place}${shown} is a path. Name its site with --origin.`);
  }
  // The URL parser would drop a tab, and so join two columns into one address.
  const isWhole = /^(\/|https?:\/\/)/i.test(text) && !/\p{Control}|\shttps?:\/\//u.test(text);
  const url = isWhole ? resolveUrl(text, origin) : undefined;
  if (url) return url;
  throw new CommandError(
    `${place}${shown} is not one URL or path. Begin it with https://, http:// or /, and leave out passwords.`,
  );
}

/** One URL or path a line. Blank lines and `#` comments are passed over. */
export function* parseUrlList(
  text: string,
  name: string,
  origin: string | undefined,
): Generator<URL> {
  // One at a time: all the URLs of a large file would not fit in memory.
  let number = 0;
  for (const [line] of text.matchAll(/[^\r\n]*(?:\r\n?|\n|$)/g)) {
    number++;
    // DOS programs end a file with Ctrl-Z, and spreadsheets quote a cell that holds a comma.
    const bare = line.replace('\x1a', '').trim();
    const entry = /^".*"$/.test(bare) ? bare.slice(1, -1).replaceAll('""', '"').trim() : bare;
    if (entry !== '' && !entry.startsWith('#'))
      yield givenUrl(entry, origin, `${name}, line ${number}: `);
  }
}
