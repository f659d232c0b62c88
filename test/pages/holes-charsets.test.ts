import { Readable } from 'node:stream';
import iconv from 'iconv-lite';
import { as, pageWithHoles } from './support/holes-site';

const holes = {
  name: { text: (ctx, guest) => ctx.state.user ?? guest },
  bold: { html: (ctx, guest) => `<b>${ctx.state.hole('name', guest)}</b>` },
};

const answer = (type: string, body: (ctx) => unknown) => (ctx) => {
  ctx.set('Content-Type', type);
  ctx.body = body(ctx);
  return ctx;
};

describe.each([{}, { enabled: false }])('under %j', (options) => {
  test.each([
    ['windows-1251', 'Гость', 'Жанна 日🙂', 'Жанна &#26085;&#128578;'],
    ['ISO-8859-1', 'Gäste', 'Zoë €', 'Zoë &#8364;'],
    ['"windows-1252"', 'Gäste', 'Zoë €\uFFFD', 'Zoë €&#65533;'],
    ['Shift_JIS', '表示', 'ソ ¥<', 'ソ &#165;&#60;'],
    ['gb18030', '访客', '王 🙂', '王 🙂'],
    ['utf-16le', 'Гость', '日🙂', '日🙂'],
    ['utf-16be', 'Гость', '日🙂', '日🙂'],
    ['utf-8', 'Гость', '日🙂', '日🙂'],
  ])('a hole is written in %s', async (label, guest, name, written) => {
    const bytes = (value: string) => iconv.encode(`<p>${guest} ${value}</p>`, label);
    const action = answer(`text/html; charset=${label}`, (ctx) =>
      bytes(ctx.state.hole('bold', guest)),
    );
    const { get, render } = await pageWithHoles(holes, action, { options });
    expect((await get('/p/1')).raw).toEqual(bytes(`<b>${guest}</b>`));
    const { raw, headers } = await get('/p/1', as(name));
    expect(raw).toEqual(bytes(`<b>${written}</b>`));
    expect(headers['content-length']).toBe(String(raw.length));
    expect(render).toHaveBeenCalledTimes('enabled' in options ? 2 : 1);
  });

  test.each([
    ['a meta tag', 'text/html', '<meta charset="koi8-r">', 'koi8-r'],
    [
      'http-equiv',
      'text/html',
      '<!-- <meta charset=big5> --><meta http-equiv="Content-Type" content="text/html; charset=cp866">',
      'cp866',
    ],
    ['an XML declaration', 'text/xml', '<?xml version="1.0" encoding="koi8-r"?>', 'koi8-r'],
    ['the header before a tag', 'text/html; charset=utf-8', '<meta charset="koi8-r">', 'utf-8'],
    ['a byte-order mark before the header', 'text/html; charset=koi8-r', '\uFEFF', 'utf-8'],
    ['a byte-order mark alone', 'text/html', '\uFEFF', 'utf-16be'],
    ['nothing', 'text/html', '', 'utf-8'],
  ])('the charset of a stream is told by %s', async (_by, type, start, charset) => {
    const bytes = (value: string) => iconv.encode(start + value, charset);
    const action = answer(type, (ctx) => Readable.from([bytes(ctx.state.hole('name', 'Гость'))]));
    const { get } = await pageWithHoles(holes, action, { options });
    expect((await get('/p/1')).raw).toEqual(bytes('Гость'));
    expect((await get('/p/1', as('Жанна'))).raw).toEqual(bytes('Жанна'));
  });

  test.each([
    ['a string, which Koa sends as UTF-8', 'windows-1251', String],
    ['a charset that cannot be written', 'iso-2022-jp', Buffer.from],
  ])('%s gets character references', async (_what, charset, make: (text: string) => unknown) => {
    const action = answer(`text/html; charset=${charset}`, (ctx) => make(ctx.state.hole('name')));
    const { get } = await pageWithHoles(holes, action, { options });
    expect((await get('/p/1', as('Ж\x1b$B'))).text).toBe('&#1046;&#27;$B');
  });
});
