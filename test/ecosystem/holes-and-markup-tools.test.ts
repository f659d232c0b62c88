import minifyHtml from '@minify-html/node';
import DataLoader from 'dataloader';
import ejs from 'ejs';
import Handlebars from 'handlebars';
import { minify } from 'html-minifier-terser';
import nunjucks from 'nunjucks';
import { parse, serialize } from 'parse5';
import pug from 'pug';
import { as, badHole, pageWithHoles } from '../pages/support/holes-site';

const EVERYTHING = {
  collapseBooleanAttributes: true,
  collapseWhitespace: true,
  minifyCSS: true,
  minifyJS: true,
  minifyURLs: true,
  removeAttributeQuotes: true,
  removeComments: true,
  removeEmptyAttributes: true,
  removeEmptyElements: true,
  removeOptionalTags: true,
  sortAttributes: true,
  sortClassName: true,
};
const SMALLEST = {
  allow_noncompliant_unquoted_attribute_values: true,
  allow_optimal_entities: true,
  allow_removing_spaces_between_attributes: true,
  minify_js: true,
};

const TOOLS: [string, (html: string) => string | Promise<string>][] = [
  ['html-minifier-terser', (html) => minify(html, EVERYTHING)],
  [
    'html-minifier-terser, decoding',
    (html) => minify(html, { ...EVERYTHING, decodeEntities: true }),
  ],
  ['minify-html', (html) => minifyHtml.minify(Buffer.from(html), {}).toString()],
  [
    'minify-html, dropping quotes',
    (html) => minifyHtml.minify(Buffer.from(html), SMALLEST).toString(),
  ],
  ['parse5', (html) => serialize(parse(html))],
];

const holes = {
  name: { text: (ctx) => ctx.state.user ?? '' },
  price: { html: (_ctx, { id }) => `<b>${id}</b>` },
  checked: { html: () => 'checked' },
};

/** What a browser makes of the first element of this name. */
function element(html: string, name: string) {
  const all = (node) => [node, ...(node.childNodes ?? []).flatMap(all)];
  const found = all(parse(html)).find(({ tagName }) => tagName === name);
  return {
    attributes: Object.fromEntries(found.attrs.map(({ name, value }) => [name, value])),
    text: all(found)
      .map(({ value }) => value ?? '')
      .join(''),
  };
}

describe.each(TOOLS)('through %s', (_name, tool) => {
  test.each([{}, { enabled: false }])('holes keep their places, under %j', async (options) => {
    const view = `<!doctype html><title>Für <%- hole('name') %></title>
      <p>  Hello,   <%- hole('name') %>!  </p>
      <a title="<%- hole('name') %>" href="/u/<%- hole('name') %>" id="x">link</a>
      <em class="<%- hole('name') %>">a</em>
      <input <%- hole('checked') %> name="a">
      <textarea><%- hole('name') %></textarea>
      <ul> <li><%- hole('price', { id: 7 }) %></li> </ul>
      <script>var isAnn = "<%- hole('name') %>" == "Ann";</script>`;
    const action = (ctx) => tool(ejs.render(view, { hole: ctx.state.hole }));
    const { get, render } = await pageWithHoles(holes, action, { options });
    for (const name of ['', 'Zoë onclick=x "\'><i>', 'Ann']) {
      const { text } = await get('/p/1', name ? as(name) : {});
      expect(element(text, 'title').text).toBe(`Für ${name}`);
      expect(element(text, 'p').text.replace(/, +/, ', ').trim()).toBe(`Hello, ${name}!`);
      expect(element(text, 'a').attributes).toEqual({ title: name, href: `/u/${name}`, id: 'x' });
      expect(element(text, 'em').attributes).toEqual({ class: name });
      expect(element(text, 'input').attributes).toEqual({ checked: '', name: 'a' });
      expect(element(text, 'textarea').text).toBe(name);
      expect(element(text, 'b').text).toBe('7');
      const isAnn = new Function(`${element(text, 'script').text}; return isAnn`)();
      expect(isAnn).toBe(name === 'Ann');
    }
    expect(render).toHaveBeenCalledTimes('enabled' in options ? 3 : 1);
  });

  test.each([
    `<p><%= hole('price', { id: 7 }) %></p>`,
    `<a title="<%= hole('price', { id: 7 }) %>">link</a>`,
  ])('an escaped marker is still an error: %s', async (view) => {
    const action = (ctx) => tool(ejs.render(view, { hole: ctx.state.hole }));
    const { get, errors } = await pageWithHoles(holes, action);
    expect((await get('/p/1')).status).toBe(500);
    expect(errors).toEqual([badHole('"price" was escaped')]);
  });
});

describe.each([
  [
    'Handlebars',
    (view, locals) => Handlebars.compile(view)(locals),
    '{{{hole "name"}}}{{{hole "price" id=7}}}',
    '{{hole "price" id=7}}',
  ],
  [
    'Nunjucks',
    (view, locals) => nunjucks.renderString(view, locals),
    "{{ hole('name') | safe }}{{ hole('price', { id: 7 }) | safe }}",
    "{{ hole('price', { id: 7 }) }}",
  ],
  [
    'Pug',
    (view, locals) => pug.render(view, locals),
    "!= hole('name')\n!= hole('price', { id: 7 })",
    "= hole('price', { id: 7 })",
  ],
])('in %s', (_name, render, unescaped, escaped) => {
  const pageOf = (view) => pageWithHoles(holes, (ctx) => render(view, { hole: ctx.state.hole }));

  test('holes are filled', async () => {
    const { get } = await pageOf(unescaped);
    expect((await get('/p/1', as('Ann'))).text).toBe('Ann<b>7</b>');
  });

  test('an escaped marker is an error', async () => {
    const { get, errors } = await pageOf(escaped);
    expect((await get('/p/1')).status).toBe(500);
    expect(errors).toEqual([badHole('"price" was escaped')]);
  });
});

test("a DataLoader merges a page's holes into one query", async () => {
  const queries = [];
  const loaders = (ctx, next) => {
    ctx.state.prices = new DataLoader(async (ids: number[]) => {
      queries.push(ids);
      return ids.map((id) => id * (ctx.state.user ? 9 : 10));
    });
    return next();
  };
  const price = { text: (ctx, { id }) => ctx.state.prices.load(id) };
  const action = (ctx) => [1, 2, 3, 1].map((id) => ctx.state.hole('price', { id })).join();
  const { get } = await pageWithHoles({ price }, action, { inner: [loaders] });
  expect((await get('/p/1')).text).toBe('10,20,30,10');
  queries.length = 0;
  expect(await get('/p/1', as('Ann'))).toMatchObject({ cache: 'hit', text: '9,18,27,9' });
  expect(queries).toEqual([[1, 2, 3]]);
});
