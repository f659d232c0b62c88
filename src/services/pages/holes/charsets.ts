import iconv from 'iconv-lite';

const IN_HEADER = /;\s*charset\s*=\s*"?([\w.:-]+)/i;
const IN_XML = /^<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)/;
const IN_META = /<meta\s[^>]*?charset\s*=\s*["']?([\w.:-]+)/i;
const COMMENTS = /<!--.*?(?:-->|$)/gs;
/** How far into a page a browser looks for its charset. */
const PRESCAN_BYTES = 1024;
const UTF8_MARK = '\xef\xbb\xbf';

/** All but printable ASCII and white space. An escape character would shift ISO-2022-JP. */
const BEYOND_ASCII = /[^\t\n\r -~]/gu;

/**
 * The charset in which to write the holes of a page whose markers were in ASCII. Undefined for UTF-8.
 * @param isString the app gave the body as a string, which Koa sends as UTF-8 whatever the type says
 */
export function charsetOf(
  contentType: string,
  body: Buffer,
  isString: boolean,
): string | undefined {
  const label = (IN_HEADER.exec(contentType)?.[1] ?? declaredIn(body))?.toLowerCase();
  // A page that calls itself UTF-16 and has markers in ASCII is not in UTF-16.
  if (!label || /^(utf|ucs|unicode)/.test(label)) return undefined;
  if (body.toString('latin1', 0, UTF8_MARK.length) === UTF8_MARK) return undefined;
  // ASCII with character references is right whether or not middleware converts the string later.
  if (isString) return /html|xml/i.test(contentType) ? 'us-ascii' : undefined;
  return iconv.encodingExists(label) ? label : 'us-ascii';
}

function declaredIn(body: Buffer): string | undefined {
  const start = body.toString('latin1', 0, PRESCAN_BYTES);
  return (IN_XML.exec(start) ?? IN_META.exec(start.replace(COMMENTS, '')))?.[1];
}

/** A character that the charset lacks becomes a character reference, such as `&#8364;`. */
export function encode(text: string, charset: string): Buffer {
  const has = (some: string): boolean =>
    iconv.decode(iconv.encode(some, charset), charset, { stripBOM: false }) === some;
  const spell = (character: string): string =>
    charset !== 'us-ascii' && character !== '\uFFFD' && has(character)
      ? character
      : `&#${character.codePointAt(0)};`;
  return iconv.encode(text.replace(BEYOND_ASCII, spell), charset);
}
