import fc from 'fast-check';
import iconv from 'iconv-lite';
import type Koa from 'koa';
import { Body, Ctx, JsonController, Post, UploadedFile, UseBefore } from 'routing-controllers';
import { readBody, ValidateBody } from '../../src';
import { runs } from '../fuzz/support/damage';
import { type Ask } from '../helpers/http';
import { mounts } from './support/mounts';
import { fieldsOf, latin1, multipart, type Part, photo, urlEncoded } from './support/forms';
import { Order, Settings } from './support/order';

let received: unknown;
let fileName: string | undefined;

const edit: Koa.Middleware = (ctx, next) => {
  const { body } = ctx.request as any;
  body.name = 'set by the app';
  body.qty = body.qty.map((text: string) => text.trim());
  delete body.age;
  return next();
};

@JsonController()
class Orders {
  @Post('/')
  @UseBefore(ValidateBody)
  order(@Body() order: Order, @UploadedFile('photo') file: any) {
    [received, fileName] = [order, file?.originalname];
    return {};
  }

  @Post('/settings')
  @UseBefore(ValidateBody.with({ view: 'settings' }))
  settings(@Body() settings: Settings, @UploadedFile('größe') file: any) {
    [received, fileName] = [settings, file?.originalname];
    return {};
  }

  @Post('/edited')
  @UseBefore(edit, ValidateBody)
  edited(@Body() order: Order) {
    received = order;
    return {};
  }

  @Post('/unchecked')
  unchecked(@Ctx() ctx: any, @UploadedFile('photo') _file: unknown) {
    received = { ...ctx.request.body };
    return {};
  }
}

const views: Koa.Middleware = (ctx, next) => {
  ctx.render = async (_view: string, model: object) => void (ctx.body = model);
  return next();
};

const setups = [mounts[0], mounts[2]].flatMap((mount) => [
  { mount, title: `${mount.name} with readBody`, first: [views, readBody()] },
  { mount, title: `${mount.name} with its own parser`, first: [views] },
]);

describe.each(setups)('a form under $title', ({ mount, first }) => {
  let site: Awaited<ReturnType<typeof mount.serve>>;
  beforeAll(async () => void (site = await mount.serve(Orders, { first })));

  /** What the action got, or else the status with the faulty fields or the cause. */
  async function send(ask: Ask, path = '/') {
    received = fileName = undefined;
    const { status, json, text } = await site.request(path, ask);
    if (status === 200) return received;
    expect(received).toBeUndefined();
    return [status, ...(status === 422 ? Object.keys(json.errors) : [json?.detail ?? text])];
  }

  async function bothWays(fields: Part[], parameters = '', path = '/') {
    const outcome = await send(urlEncoded(fields, parameters), path);
    expect(await send(multipart(fields, parameters), path)).toEqual(outcome);
    return outcome;
  }

  test.each<[string, unknown]>([
    ['qty[317]=2&qty[42]=5', { qty: { 317: '2', 42: '5' } }],
    ['qty[4711]=2&qty.0=1&qty[007]=3', { qty: { 4711: '2', 0: '1', '007': '3' } }],
    ['qty[0]=1&qty[1]=2', { qty: { 0: '1', 1: '2' } }],
    ['qty[9007199254740993]=1', { qty: { '9007199254740993': '1' } }],
    ['qty[v1.2.3]=1', { qty: { 'v1.2.3': '1' } }],
    ['votes[0]=a&votes[1]=b', { votes: { 0: 'a', 1: 'b' } }],
    ['qty=1&qty=2', [422, 'qty']],
    ['tags[317]=b&tags[42]=a', { tags: ['a', 'b'] }],
    ['tags[]=b&tags[0]=a', { tags: ['a', 'b'] }],
    ['tags=a', { tags: ['a'] }],
    ['tags[4711]=a', [400, expect.stringMatching(/"tags" has an index past the limit of 1000/)]],
    ['free[0]=a&free[1]=b', { free: ['a', 'b'] }],
    ['free[a][7]=b', { free: { a: { 7: 'b' } } }],
    ['address.city=Oslo', { address: { city: 'Oslo' } }],
    ['address[0][city]=Oslo', [422, 'address']],
    [
      'lines[5].count=1&lines[5].extras[0]=a&lines[5][notes][3]=b&lines[2][count]=2',
      { lines: [{ count: 2 }, { count: 1, extras: { 0: 'a' }, notes: ['b'] }] },
    ],
    ['byId[317][count]=2', { byId: new Map([['317', { count: 2 }]]) }],
    ['byId[317][count]=x', [422, 'byId.317.count']],
    [
      'a[b][c][d][e][f][g]=1&free[b][c][d][e][f][g]=1',
      { free: { b: { c: { d: { e: { f: { g: '1' } } } } } } },
    ],
    ['größe=XL&qty["Ä"]=1', { größe: 'XL', qty: { '"Ä"': '1' } }],
    ['name=\uFEFFa\uFFFD', { name: '\uFEFFa\uFFFD' }],
    ['name=%00', [400, expect.stringContaining('NUL')]],
    ['', {}],

    ['email=&age=&due=+&floor=&lift=&copies=&copies=&address=&qty=', {}],
    ['email=+&address.city=&address.email=', { address: { city: '' } }],
    ['name=&größe=&tags=', { name: '', größe: '', tags: [''] }],
    ['billing.street=&billing.zip=&billing.country=NO&lines[0].count=', {}],
    ['billing.street=&billing.zip=1', [422, 'billing.street']],
    ['billing.street=&billing.zip=&billing.country=SE', [422, 'billing.street', 'billing.zip']],
    ['lines[0].count=1&lines[1].count=', [422, 'lines.1.count']],
    ['backup=', { backup: null }],
    ['email=x', [422, 'email']],
    ['copies=a@example.com&copies=', [422, 'copies']],
    ['lift=false&floor=0', { lift: false, floor: 0 }],
    ['lift=0&lift=1', { lift: true }],
  ])('means the same both ways: %s', async (query, expected) => {
    expect(await bothWays(fieldsOf(query))).toEqual(expected);
  });

  test('keeps a list of more than 20 items a list', async () => {
    const tags = Array.from({ length: 30 }, (_, n) => `${n}`);
    expect(await bothWays(tags.map((tag) => [`tags[${tag}]`, tag]))).toEqual({ tags });
    expect(await bothWays(tags.map((tag) => ['tags', tag]))).toEqual({ tags });
  });

  test('loses nothing of a form with more than 1,000 fields', async () => {
    const tags = Array.from({ length: 1200 }, (_, n) => `${n}`);
    const fields = tags.map((tag): Part => [`tags[${tag}]`, tag]);
    expect(await send(multipart(fields))).toEqual({ tags });
    const limit = [400, 'The form has more than 1000 fields.'];
    expect(await send(urlEncoded(fields))).toEqual(first.length > 1 ? limit : { tags });
  });

  test('gives a blank field its initial value, unless it is required', async () => {
    const post = (query: string) => bothWays(fieldsOf(query), '', '/settings');
    const owner = 'a@example.com';
    expect(await post(`theme=&size=&owner=${owner}&by_id[7]=a`)).toEqual({
      theme: 'light',
      size: 10,
      owner,
      byId: { 7: 'a' },
    });
    expect(await post('owner=')).toEqual([422, 'owner']);
  });

  test('shows the form again as it was typed, with its ids', async () => {
    const { json } = await site.request('/settings', multipart(fieldsOf('size=&by_id[7]=a')));
    expect(json.values).toEqual({ size: '', by_id: { 7: 'a' } });
  });

  test('leaves a blank in JSON to its rules', async () => {
    expect(await send({ method: 'POST', json: { email: '' } })).toEqual([422, 'email']);
  });

  test('decodes a charset that is named, and refuses one that is not', async () => {
    const fields: Part[] = [[latin1('größe'), latin1('Mü\x80')]];
    const decoded = { größe: 'Mü€' };
    expect(await bothWays(fields, '; charset=iso-8859-1')).toEqual(decoded);
    expect(await bothWays([...fields, ['_charset_', 'windows-1252']])).toEqual(decoded);
    expect(await bothWays(fields)).toEqual([400, expect.stringContaining('not valid UTF-8')]);
    expect(await bothWays([['name', latin1('Müller')]])).toEqual([
      400,
      expect.stringMatching(/"name" has bytes that are not valid UTF-8/),
    ]);
    expect(await bothWays([['name', 'a']], '; charset=utf-7')).toEqual([415, expect.anything()]);
  });

  test.each([
    ['iso-8859-1', 'Müller'],
    ['windows-1252', '5 €'],
    ['shift_jis', '表示'],
    ['utf-16le', 'Müller'],
  ])('decodes a part in %s', async (charset, name) => {
    const headers = [`Content-Type: text/plain; charset=${charset}`];
    const form = multipart([['name', iconv.encode(name, charset), { headers }]]);
    expect(await send(form)).toEqual({ name });
  });

  test('takes a file with no text field, and keeps its name as typed', async () => {
    for (const name of ['Grüße.jpg', 'Ã©.jpg', '写真 "1".jpg', '50%.jpg']) {
      expect([await send(multipart([photo(name)])), fileName]).toEqual([{}, name]);
    }
    await send(multipart([photo(latin1('Grüße.jpg')), ['_charset_', 'windows-1252']]));
    expect(fileName).toBe('Grüße.jpg');
    expect(await send(multipart([photo(latin1('Grüße.jpg'))]))).toEqual([
      400,
      expect.stringContaining('not valid UTF-8'),
    ]);
    expect([await send(multipart([photo('', 0)])), fileName]).toEqual([{}, undefined]);
  });

  test('finds a file whose field has an umlaut', async () => {
    const file: Part = ['größe', 'x', { file: 'a.txt' }];
    await send(multipart([file, ['owner', 'a@example.com']]), '/settings');
    expect(fileName).toBe('a.txt');
  });

  test('validates what a middleware has made of the form', async () => {
    const form = urlEncoded(fieldsOf('name=Ann&age=3&qty[317]=+2&qty[42]=5+'));
    expect(await send(form, '/edited')).toEqual({
      name: 'set by the app',
      qty: { 317: '2', 42: '5' },
    });
  });

  test('says so where the route reads no multipart body', async () => {
    const only = await mount.serve(TextOnly, { first });
    const { status, json } = await only.request('/', multipart(fieldsOf('name=Ann')));
    expect([status, json.detail]).toEqual([400, expect.stringContaining('takes no uploads')]);
  });

  test('is left to its parser on a route without ValidateBody', async () => {
    expect(await send(multipart(fieldsOf('a.b=1')), '/unchecked')).toEqual({ 'a.b': '1' });
  });

  test('reaches the action as it was filled in, however it is sent', async () => {
    const property = fc.asyncProperty(filledIn, async ({ order, fields, file }) => {
      expect(await send(urlEncoded(fields))).toEqual(order);
      expect(
        await send(multipart([...fields.slice(0, 1), photo(file), ...fields.slice(1)])),
      ).toEqual(order);
      expect(fileName).toBe(file);
    });
    await fc.assert(property, runs(60));
  });

  test('gets the same answer both ways, whatever its names are', async () => {
    const seen = new Set();
    const property = fc.asyncProperty(anyFields, async (fields) => {
      const outcome = await bothWays(fields);
      seen.add(Array.isArray(outcome) ? outcome[0] : 200);
    });
    await fc.assert(property, runs(100));
    expect(seen).toEqual(new Set([200, 400, 422]));
  });
});

@JsonController()
class TextOnly {
  @Post('/') @UseBefore(ValidateBody) order(@Body() order: Order) {
    return order;
  }
}

const text = fc.oneof(
  fc.string({ unit: 'grapheme', maxLength: 8 }),
  fc.constantFrom('', 'a\r\nb', '\r\n--bound', '100%', '%41', 'a&b=c', '\uFFFD'),
);
const id = fc.oneof(fc.nat(3), fc.nat(2000), fc.maxSafeNat()).map(String);
const byId = fc.dictionary(fc.oneof(id, fc.constantFrom('é', 'A-1', '007')), text, {
  minKeys: 1,
  maxKeys: 3,
});
const some = <T>(item: fc.Arbitrary<T>) => fc.array(item, { minLength: 1, maxLength: 3 });
const orders = fc.record(
  {
    name: text,
    größe: fc.constantFrom('', 'XL', 'groß'),
    age: fc.integer(),
    gift: fc.boolean(),
    due: fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }),
    qty: byId,
    tags: some(text),
    address: fc.record({ city: text }),
    lines: some(
      fc.record({ count: fc.nat(), extras: byId, notes: some(text) }, { requiredKeys: ['count'] }),
    ),
  },
  { requiredKeys: [] },
);

/** An order, and the fields of a page that spells their names in any of the usual ways. */
const filledIn = fc
  .tuple(orders, fc.infiniteStream(fc.nat(2)), fc.constantFrom('a.jpg', 'Grüße.jpg', '写真.png'))
  .map(([order, choices, file]) => {
    const choose = (): number => choices.next().value;
    const write = (name: string, value: unknown): Part[] => {
      if (value instanceof Date) return [[name, value.toISOString()]];
      if (typeof value !== 'object') return [[name, String(value)]];
      if (!Array.isArray(value)) {
        return Object.entries(value).flatMap(([key, item]) =>
          write(choose() ? `${name}[${key}]` : `${name}.${key}`, item),
        );
      }
      const style = typeof value[0] === 'object' ? 2 : choose();
      const gap = 1 + 20 * choose();
      return value.flatMap((item, at) =>
        write([name, `${name}[]`, `${name}[${at * gap}]`][style], item),
      );
    };
    const fields = Object.entries(order).flatMap(([name, value]) => write(name, value));
    return { order, fields: [...fields, ...(choose() ? fieldsOf('email=&floor=') : [])], file };
  });

const anyName = fc
  .tuple(
    fc.constantFrom('qty', 'tags', 'address', 'lines', 'byId', 'free', 'email', 'größe', '[free]'),
    fc.array(
      fc.constantFrom(
        ...'[] [0] [1] [4711] .0 .city [count] [ ] . " [__proto__] [length]'.split(' '),
      ),
      { maxLength: 3 },
    ),
  )
  .map(([first, rest]) => first + rest.join(''));
const anyValue = fc.oneof(
  { arbitrary: fc.constantFrom('', '1', 'é', 'a@example.com'), weight: 12 },
  { arbitrary: fc.constantFrom<string | Buffer>(latin1('é'), '\0'), weight: 1 },
);
const anyFields = fc.array(fc.tuple(anyName, anyValue), { maxLength: 4 }) as fc.Arbitrary<Part[]>;
