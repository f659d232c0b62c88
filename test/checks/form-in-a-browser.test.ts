import type Koa from 'koa';
import type { Browser } from 'playwright-core';
import { Body, JsonController, Post, UploadedFile, UseBefore } from 'routing-controllers';
import { ValidateBody } from '../../src';
import { startBrowser } from '../helpers/browser';
import { describeWith } from '../helpers/programs';
import { mounts } from './support/mounts';
import { Order } from './support/order';

@JsonController()
class Orders {
  @Post('/')
  @UseBefore(ValidateBody)
  order(@Body() order: Order, @UploadedFile('photo') file: any) {
    return { order, file: file?.originalname };
  }
}

const form: Koa.Middleware = async (ctx, next) => {
  if (ctx.method !== 'GET') return next();
  ctx.body = `<!doctype html>
    <form method="post" enctype="${ctx.query.enctype}" accept-charset="${ctx.query.charset}">
      <input type="hidden" name="_charset_">
      <textarea name="name"></textarea>
      <input name="größe" value="groß"> <input type="email" name="email">
      <input type="number" name="age"> <input name="address.city" value="Tromsø">
      <input name="qty[317]" value="2"> <input name="qty[4711]" value="5">
      <input type="hidden" name="gift" value="0"> <input type="checkbox" name="gift" checked>
      <select name="tags" multiple><option selected>a<option>b<option selected>c</select>
      <input type="file" name="photo"> <button>Send</button>
    </form>`;
};

describeWith(['chromium'], 'a form that Chromium sends', () => {
  let browser: Browser;
  beforeAll(async () => void (browser = await startBrowser()));

  test.each([mounts[0], mounts[2]])(
    'means the same in each encoding under $name',
    async (mount) => {
      const { origin } = await mount.serve(Orders, { first: [form] });
      const page = await browser.newPage();
      for (const enctype of ['application/x-www-form-urlencoded', 'multipart/form-data']) {
        for (const charset of ['utf-8', 'windows-1252']) {
          await page.goto(`${origin}/?${new URLSearchParams({ enctype, charset })}`);
          await page.fill('textarea', 'Müller\n5 €');
          const file = { name: 'Grüße "1".jpg', mimeType: 'image/jpeg', buffer: Buffer.from('x') };
          await page.setInputFiles('[type=file]', file);
          const [response] = await Promise.all([
            page.waitForResponse((it) => it.request().method() === 'POST'),
            page.click('button'),
          ]);
          expect(await response.json()).toEqual({
            order: {
              name: 'Müller\r\n5 €',
              größe: 'groß',
              address: { city: 'Tromsø' },
              qty: { 317: '2', 4711: '5' },
              gift: true,
              tags: ['a', 'c'],
            },
            file: enctype.startsWith('multipart') ? file.name : undefined,
          });
        }
      }
    },
  );
});
