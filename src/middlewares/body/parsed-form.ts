import { isUtf8 } from 'node:buffer';
import { isDeepStrictEqual } from 'node:util';
import type { Context } from 'koa';
import qs from 'qs';
import { uploadsOf } from '../../internals/uploads/uploaded-files';
import { BadInput, quote } from './bad-input';
import { DEFAULT_MAX_DEPTH, tooDeep } from './body-values';
import { type Field, notValid, unescapeBytes } from './form-fields';
import { type Form, MAX_FIELDS, nestFields } from './nest-fields';
import { readUrlEncoded } from './parse-body';

// For a form whose route was not foreseen, as under koa-mount, or whose parser has options of its
// own. Another parser's result is on the request by now, and what it may have garbled is refused.

/** Reads again each field that is still as the usual parsers make it. The app has set the others. */
export function fromUrlEncoded(ctx: Context, body: object, bytes: Buffer | undefined): Form {
  if (!bytes) return { value: body, indexes: new Map() };
  // Those parsers drop the fields past the same limit, without a word.
  const form = readUrlEncoded(bytes, ctx.request.charset, DEFAULT_MAX_DEPTH, MAX_FIELDS);
  const usual = qs.parse(bytes.toString(), { allowDots: true });
  if (isDeepStrictEqual(body, usual)) return form;

  // qs leaves escaped what is not UTF-8, even if the charset was named.
  if (!isUtf8(unescapeBytes(bytes.toString('latin1')))) throw notValid('The body', 'utf-8');
  const again = new Map(Object.entries(form.value));
  const fields = Object.entries(body).map(([name, value]): Field => {
    const isUsual = again.has(name) && isDeepStrictEqual(value, usual[name]);
    return [name, isUsual ? again.get(name) : value];
  });
  return { value: Object.fromEntries(fields), indexes: form.indexes };
}

/** multer nests only brackets, and formidable nothing. Both are taken apart and nested again. */
export function fromMultipart(ctx: Context, body: object): Form {
  const fields: Field[] = [];
  const add = (name: string, value: unknown, depth: number): void => {
    if (depth > DEFAULT_MAX_DEPTH) throw tooDeep(DEFAULT_MAX_DEPTH);
    if (!isNested(name, value)) return void fields.push([name, checked(name, value)]);
    for (const [key, item] of Object.entries(value))
      add(`${name}[${asTyped(key)}]`, item, depth + 1);
  };
  for (const [name, value] of Object.entries(body)) {
    // "[role]" would bring back a field "role" that a middleware has removed.
    if (!/^[.[]/.test(name)) add(asTyped(name), value, 1);
  }
  for (const { name, field, isText, rename } of uploadsOf(ctx)) {
    if (isText) throw new BadInput('A text field cannot be read, because it has a Content-Type.');
    if (name) rename(asTyped(name), field && asTyped(field));
  }
  return nestFields(fields, DEFAULT_MAX_DEPTH);
}

/** Whether multer has made a value of several names. What a middleware has added stays whole. */
function isNested(name: string, value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  if (!Array.isArray(value)) return Object.getPrototypeOf(value) === null;
  // multer makes the same list of `a[0]` and `a[1]` as of `a` twice, and the numbers may be ids.
  // formidable leaves `a[]` as the name of its list.
  return value.length > 0 && !name.includes('[]');
}

/** multer reads names as Latin-1, where browsers send UTF-8. */
function asTyped(name: string): string {
  if (name.includes('\uFFFD')) throw notValid(`The name ${quote(name)}`, 'utf-8');
  const bytes = Buffer.from(name, 'latin1');
  return bytes.toString('latin1') === name && isUtf8(bytes) ? bytes.toString() : name;
}

function checked(name: string, value: unknown): unknown {
  for (const item of [value].flat()) {
    if (item === undefined) {
      throw new BadInput(`The charset of the field ${quote(name)} cannot be read. Use UTF-8.`, 415);
    }
    // multer reads windows-1252 as ISO-8859-1, which turns "€" and curly quotes into controls.
    if (typeof item === 'string' && /[\x80-\x9F\uFFFD]/.test(item)) {
      throw notValid(`The field ${quote(name)}`, 'utf-8');
    }
  }
  return value;
}
