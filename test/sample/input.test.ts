import iconv from 'iconv-lite';
import { Sample, startSample } from '../helpers/sample';
import { signedIn } from './support/admin-client';

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';
const PRODUCT = { name: 'Café €', description: 'Crème', priceCents: 1200 };
const CLEAN = JSON.stringify(PRODUCT);
const FORM = 'name=Caf%C3%A9+%E2%82%AC&description=Cr%C3%A8me&priceCents=';
const LEGACY_FORM = 'name=Caf%E9+%80&description=Cr%E8me&priceCents=1200';

let site: Sample;
let admin: Awaited<ReturnType<typeof signedIn>>;
beforeAll(async () => {
  site = await startSample();
  admin = await signedIn(site);
});

const send = (type: string, body: string | Buffer) => {
  const headers = { authorization: `Bearer ${site.token}`, 'content-type': type };
  return site.request('/api/products', { method: 'POST', headers, body });
};
const submit = (type: string, form: string) =>
  admin.send('/admin/products/new', {
    method: 'POST',
    headers: { 'content-type': type },
    body: `${form}&_csrf=${admin.csrf()}`,
  });

const GOOD_FORMS: [string, string, string][] = [
  ['a form', FORM_TYPE, `${FORM}1200`],
  ['a form with spaces around a number', FORM_TYPE, `${FORM}+1200+`],
  ['a form with a byte-order mark', FORM_TYPE, `\ufeff${FORM}1200`],
  ['a form in Windows-1252', `${FORM_TYPE}; charset=windows-1252`, LEGACY_FORM],
];

test.each<[string, string, string | Buffer]>([
  ['JSON with a byte-order mark', JSON_TYPE, `\ufeff${CLEAN}`],
  ['JSON in UTF-16', JSON_TYPE, Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['JSON in Windows-1252', `${JSON_TYPE}; charset=windows-1252`, iconv.encode(CLEAN, 'cp1252')],
  ...GOOD_FORMS,
])('the API reads %s', async (_, type, body) => {
  expect((await send(type, body)).json).toEqual({ id: expect.any(Number), ...PRODUCT });
});

test.each(GOOD_FORMS)('the admin area reads %s', async (_, type, form) => {
  const latest = async () => (await site.request('/api/products/latest/1')).json[0];
  const before = await latest();
  expect((await submit(type, form)).status).toBe(303);
  expect(await latest()).toEqual({ id: before.id + 1, ...PRODUCT });
});

test.each([
  ['undeclared legacy bytes', JSON_TYPE, iconv.encode(CLEAN, 'cp1252'), 400, /UTF-8/i],
  ['an undeclared legacy form', FORM_TYPE, LEGACY_FORM, 400, /UTF-8/i],
  ['broken JSON', JSON_TYPE, '{"name":', 400, /JSON/],
  ['a list', JSON_TYPE, '[]', 400, /object/],
  ['33 levels', JSON_TYPE, `${'{"a":'.repeat(33)}1${'}'.repeat(33)}`, 400, /32/],
  ['a body past the limit', JSON_TYPE, `"${'x'.repeat(2 ** 20)}"`, 413, /1 Mi?B|1048576/],
])('the API says what is wrong with %s', async (_, type, body, status, cause) => {
  const reply = await send(type, body);
  expect([reply.status, reply.json.detail]).toEqual([status, expect.stringMatching(cause)]);
});

test('a form that cannot be read is not blamed on its token', async () => {
  const garbled = await submit(FORM_TYPE, LEGACY_FORM);
  expect([garbled.status, garbled.text]).toEqual([400, expect.stringMatching(/not valid UTF-8/i)]);
  expect((await submit(FORM_TYPE, `name=${'x'.repeat(2 ** 20)}`)).status).toBe(413);
});

test.each(['', '12.50', '1,200', '-1', '1000000001', '9'.repeat(30), 'free'])(
  'the price "%s" is refused, not guessed at',
  async (price) => {
    const { status, json } = await send(FORM_TYPE, FORM + price);
    expect([status, Object.keys(json.errors)]).toEqual([422, ['priceCents']]);
  },
);

test('each broken rule is named once', async () => {
  const { json } = await site.api('POST', '/api/products', {
    name: 'x'.repeat(201),
    description: ' ',
  });
  expect(json.errors).toEqual({
    name: ['name must be at most 200 characters long'],
    description: ['description must not be empty'],
    priceCents: ['priceCents must be a whole number from 0 to 1,000,000,000'],
  });
});

test('a body just inside the limit is kept whole', async () => {
  const article = { title: '🌊'.repeat(200), body: 'x'.repeat(990_000) };
  const { headers } = await site.api('POST', '/api/news', article);
  expect((await site.request(headers.location)).json).toMatchObject(article);
  expect((await site.request('/news')).text.length).toBeLessThan(50_000);
});

test('a JSON number in quotes is refused for its quotes, not its range', async () => {
  const { json } = await site.api('POST', '/api/products', { ...PRODUCT, priceCents: '1200' });
  expect(json.errors).toEqual({ priceCents: ['priceCents must be a number, without quotes'] });
});
