import { Type } from 'class-transformer';
import {
  Allow,
  IsBoolean,
  IsDate,
  IsInt,
  IsOptional,
  IsString,
  ValidateNested,
} from 'class-validator';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { Body, JsonController, Post, UseBefore } from 'routing-controllers';
import { readBody, ValidateBody } from '../../src';
import { BadInput } from '../../src/middlewares/body/bad-input';
import { checkValues } from '../../src/middlewares/body/body-values';
import { decode, detectCharset } from '../../src/middlewares/body/charset';
import { parseForm, parseJson } from '../../src/middlewares/body/parse-body';
import { FORM, JSON_TYPE, mounts } from '../checks/support/mounts';
import { damaged, noise, outcomeOf, runs, soup } from './support/damage';

const UNICODE = ['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'];
const ALIASES = [
  'utf8',
  'UTF_8',
  'utf-16',
  'utf16',
  'utf16le',
  'UTF16BE',
  'ucs2',
  'utf-32',
  'ucs4',
];
const LEGACY = ['latin1', 'ascii', 'cp850', 'shift_jis', 'gb18030', 'iso-2022-jp', 'cesu8'];
const TRAPS = [
  '',
  'utf-7',
  'hex',
  'replacement',
  'constructor',
  '__proto__',
  '_dbcs',
  '0',
  ':2000',
];
const label = fc.oneof(fc.constantFrom(...UNICODE, ...ALIASES, ...LEGACY, ...TRAPS), fc.string());

const text = fc.oneof(fc.string({ unit: 'grapheme' }), fc.string());
const json = fc
  .array(fc.jsonValue({ maxDepth: 3, stringUnit: 'grapheme' }))
  .map(JSON.stringify as (value: unknown) => string);
const encoded = (source: fc.Arbitrary<string>) =>
  fc
    .tuple(source, fc.constantFrom(...UNICODE), fc.boolean())
    .map(([value, charset, addBOM]) => iconv.encode(value, charset, { addBOM }));

const JSON_PIECES = [
  ...'{}[]",:\\ 0-e',
  '"a":',
  '\\u0000',
  '\\ud800',
  '"__proto__":',
  'null',
  '\uFEFF',
];
const FORM_PIECES = [
  ...'a0=&[].%+é\n',
  '[]',
  '[999]',
  '[1001]',
  '%5B',
  '%E9',
  '%00',
  '%2E',
  '__proto__',
  '[length]',
  'toString',
];

describe('the body parsers', () => {
  test.each([
    ['JSON', parseJson, fc.oneof(noise, soup(JSON_PIECES), damaged(encoded(json)))],
    ['a form', parseForm, fc.oneof(noise, soup(FORM_PIECES), damaged(soup(FORM_PIECES)))],
  ])('give %s as an object, or a short refusal', (_, parse, input) => {
    const seen = new Set();
    const property = fc.property(input, fc.oneof(fc.constant(''), label), (bytes, charset) => {
      const outcome = outcomeOf(() => {
        const { value } = parse(bytes, charset, 8);
        checkValues(value, 8);
        return value;
      }, BadInput);
      seen.add(outcome instanceof BadInput ? outcome.status : typeof outcome);
      return !(outcome instanceof BadInput) || outcome.message.length < 400;
    });
    fc.assert(property, runs(1500));
    expect(seen).toEqual(new Set(['object', 400, 415]));
    expect(Object.keys(Object.prototype)).toEqual([]);
  });

  test('read JSON alike in every Unicode encoding', () => {
    const charsets = fc.constantFrom(...UNICODE);
    const property = fc.property(json, charsets, fc.boolean(), (source, charset, addBOM) => {
      const bytes = iconv.encode(source, charset, { addBOM });
      expect(parseJson(bytes, addBOM ? 'latin1' : charset, 32).value).toEqual(JSON.parse(source));
    });
    fc.assert(property, runs(300));
  });

  test('count the depth of JSON by its structure, not by the brackets in its strings', () => {
    const brackets = fc.string({ unit: fc.constantFrom(...'[]{}"\\') });
    const property = fc.property(brackets, fc.nat(5), (inner, depth) => {
      const source = `[${JSON.stringify(inner)},${'['.repeat(depth)}0${']'.repeat(depth)}]`;
      const outcome = outcomeOf(() => parseJson(Buffer.from(source), '', 3), BadInput);
      expect(outcome instanceof BadInput).toBe(depth + 1 > 3);
    });
    fc.assert(property, runs(200));
  });

  test("read a form's value as URLSearchParams does", () => {
    const pieces = soup([...'%+4aG é', '%41', '%c3%A9', '%2', '%25']).map(String);
    const property = fc.property(fc.oneof(text.map(encodeURIComponent), pieces), (value) => {
      const outcome = outcomeOf(() => parseForm(Buffer.from(`name=${value}`), '', 8), BadInput);
      const name = new URLSearchParams(`name=${value.replaceAll('é', '%C3%A9')}`).get('name');
      if (outcome instanceof BadInput) expect(name).toContain('\uFFFD');
      else expect(outcome.value).toEqual({ name });
    });
    fc.assert(property, runs(500));
  });

  test.each(['utf-7', 'UTF_7', 'u.t.f.7', 'base-64', 'h_e_x'])(
    'refuse the charset %s',
    (charset) => {
      expect(() => parseJson(Buffer.from('{}'), charset, 8)).toThrow('is not supported');
    },
  );

  test('lose no byte of Unicode text in silence, by whatever name its charset is given', () => {
    const charsets = fc.constantFrom(...UNICODE, ...ALIASES);
    const property = fc.property(damaged(encoded(text)), charsets, (input, declared) => {
      const found = detectCharset(input, declared);
      const decoded = decode(found);
      if (decoded === undefined) return;
      expect(iconv.encode(decoded, found.charset, { addBOM: false })).toEqual(found.bytes);
    });
    fc.assert(property, runs(1500));
  });
});

class Part {
  @IsOptional() @IsInt() n?: number;
  @IsOptional() @IsBoolean() on?: boolean;
  @IsOptional() @IsDate() at?: Date;
  @IsOptional() @IsString() @Type(() => String) text?: string;
  @IsOptional() @ValidateNested() @Type(() => Part) one?: Part | null;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Part) many?: Part[];
  @Allow() free?: unknown;
}

let received: unknown;

@JsonController()
class Parts {
  @Post('/') @UseBefore(ValidateBody) create(@Body() part: Part) {
    received = part;
    return {};
  }
}

const KINDS = {
  n: Number.isInteger,
  on: (on) => typeof on === 'boolean',
  at: (at) => at instanceof Date && !isNaN(+at),
  text: (text) => typeof text === 'string',
  one: isPart,
  many: (many) => Array.isArray(many) && many.every(isPart),
  free: () => true,
};

function isPart(part: unknown): boolean {
  const fits = ([name, value]) =>
    Object.hasOwn(KINDS, name) && (value == null || KINDS[name](value));
  return part instanceof Part && Object.entries(part).every(fits);
}

const name = fc.constantFrom(
  ...Object.keys(KINDS),
  'one',
  'many',
  'role',
  'constructor',
  'toString',
  'then',
  'length',
  '0',
);
const leaf = fc.constantFrom(
  null,
  1,
  '1',
  '',
  true,
  'on',
  1e308,
  '2031-02-03',
  '2031-02-03T25',
  'x',
  '\0',
);
const { fields } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, leaf, tie('fields'), fc.array(tie('value'), { maxLength: 2 })),
  fields: fc.dictionary(name, tie('value'), { maxKeys: 2 }),
}));
const form = fc
  .array(fc.tuple(fc.array(name, { minLength: 1, maxLength: 3 }), leaf), { maxLength: 3 })
  .map((pairs) => pairs.map(([path, value]) => `${path.join('.')}=${value}`).join('&'));

test.each([mounts[0], mounts[2]])(
  'ValidateBody under $name refuses a body, or gives the action what its class declares',
  async (mount) => {
    const site = await mount.serve(Parts, { first: [readBody()] });
    const seen = new Set();
    const request = fc.oneof(
      fields.map((value) => ({ body: JSON.stringify(value), headers: JSON_TYPE })),
      form.map((body) => ({ body, headers: FORM })),
    );
    const property = fc.asyncProperty(request, async (ask) => {
      received = undefined;
      const { status } = await site.request('/', { method: 'POST', ...ask });
      seen.add(status);
      expect([200, 400, 422]).toContain(status);
      expect(isPart(received)).toBe(status === 200);
    });
    await fc.assert(property, runs(200));
    expect(seen).toEqual(new Set([200, 400, 422]));
  },
);
