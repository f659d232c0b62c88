import { Parser } from 'htmlparser2';

/**
 * Puts quotes around each attribute value that has none and holds `needle`. Some minifiers drop
 * them even where HTML requires them, and a space in a hole's value would then start an attribute.
 */
export function restoreQuotes(html: string, needle: string): string {
  let result = '';
  let from = 0;
  const parser: Parser = new Parser({
    onattribute(_name, value, quote) {
      if (quote !== null || !value.includes(needle)) return;
      const end = parser.endIndex;
      const start = html.indexOf('=', parser.startIndex + 1) + 1;
      const written = html.slice(start, end).replace(/^[\t\n\f\r ]+/, '');
      result += `${html.slice(from, start)}"${written.replaceAll('"', '&#34;')}"`;
      from = end;
    },
  });
  parser.end(html);
  return result + html.slice(from);
}
