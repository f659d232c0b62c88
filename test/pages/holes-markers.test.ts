import ejs from 'ejs';
import { as, badHole, pageWithHoles } from './support/holes-site';

const holes = {
  name: { text: (ctx) => ctx.state.user ?? '' },
  raw: { html: () => '<img src=x>' },
};
const decoded = (html: string) => html.replaceAll('&amp;', '&');

describe.each([{}, { enabled: false }])('under %j', (options) => {
  test.each([
    ['escaped by EJS', (marker) => ejs.render('<%= marker %>', { marker })],
    ['escaped by number', (marker) => marker.replace('&', '&#38;')],
    ['escaped and then minified', (marker) => marker.replace('&', '&amp')],
    ['in JSON inside a script', (marker) => `<script>${JSON.stringify(marker)}</script>`],
    ['encoded for a URL', encodeURIComponent],
    ['in capitals', (marker) => marker.toUpperCase()],
    ['cut short', (marker) => marker.slice(0, -1)],
    ['given the number of another call', (marker) => marker.replace('0`', '1`')],
  ])('a marker that is %s is an error, and no markup', async (_how, change) => {
    const action = (ctx) => change(ctx.state.hole('raw'));
    const { get, errors, stored } = await pageWithHoles(holes, action, { options });
    expect(await get('/p/1')).toMatchObject({ status: 500, text: 'Internal Server Error' });
    expect(errors).toEqual([badHole('"raw"')]);
    expect(await stored()).toEqual([]);
  });

  test("a visitor's text that looks like a marker stays text", async () => {
    let lookalike;
    const action = (ctx) => {
      const marker = ctx.state.hole('raw');
      lookalike = marker.replace(/\d/g, '1');
      return `${lookalike} ${marker}`;
    };
    const { get } = await pageWithHoles(holes, action, { options });
    expect((await get('/p/1')).text).toBe(`${lookalike} <img src=x>`);
  });

  test('an attribute whose quotes a minifier dropped gets them back', async () => {
    const action = ({ state: { hole } }) => {
      const name = hole('name');
      return decoded(
        `<a id=é title=${name} href = /é/${name}/${name}>a=${name}</a><b c="${name}">`,
      );
    };
    const { get } = await pageWithHoles(holes, action, { options });
    for (const name of ['', 'x onclick=y']) {
      expect((await get('/p/1', name ? as(name) : {})).text).toBe(
        `<a id=é title="${name}" href ="/é/${name}/${name}">a=${name}</a><b c="${name}">`,
      );
    }
  });
});
