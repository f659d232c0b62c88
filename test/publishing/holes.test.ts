import fs from 'node:fs';
import path from 'node:path';
import views from 'koa-views';
import { Container } from 'typedi';
import {
  DiskPageStore,
  FolderPublisher,
  MemoryPageStore,
  PageCache,
  VarnishPublisher,
} from '../../src';
import { RedisPageStore } from '../../src/redis';
import { tempDir } from '../helpers/cleanup';
import { freePort } from '../helpers/http';
import { describeWith } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { isVarnishHit, PURGE_SECRET, startVarnish } from '../helpers/varnish';
import { MOUNTS, onePage } from '../pages/support/site';

const STORES = {
  memory: async () => new MemoryPageStore(),
  disk: async () => new DiskPageStore({ directory: tempDir(), memoryBytes: 1 }),
  Redis: async () => new RedisPageStore({ client: (await startRedis()).client(), memoryBytes: 1 }),
};

describeWith(['varnishd', 'redis-server'], 'a careless view with holes', () => {
  let varnish: Awaited<ReturnType<typeof startVarnish>>;
  let port: number;
  beforeAll(async () => {
    port = await freePort();
    varnish = await startVarnish({ app: `http://127.0.0.1:${port}` });
  });

  test.each(Object.entries(STORES))(
    'leaves nothing of a visitor in the %s store, the folder or Varnish',
    async (name, open) => {
      const [folder, published, host] = [tempDir(), tempDir(), `${name.toLowerCase()}.test`];
      fs.writeFileSync(
        path.join(folder, 'page.ejs'),
        "<p>é <%- hole('name') %> é <%= locals.user?.name %></p>",
      );
      const signIn = (ctx, next) => {
        if (ctx.cookies.get('user')) ctx.state.user = { name: ctx.cookies.get('user') };
        return next();
      };
      const prepare = (app) => {
        app.use(signIn).use(views(folder, { extension: 'ejs' }));
        app.use(
          Container.get(PageCache).holes({
            name: { text: (ctx) => ctx.state.user?.name ?? 'Sign in' },
          }),
        );
      };
      const publishers = [
        new FolderPublisher({ directory: published, origin: `http://${host}` }),
        new VarnishPublisher({ url: varnish.origin, secret: PURGE_SECRET }),
      ];
      const setup = {
        prepare,
        options: { everyone: true },
        pages: { store: await open(), publishers, clock: Date },
      };
      const action = (ctx) => ctx.render('page').then(() => ctx);
      const { server, store, stored, render } = await onePage(MOUNTS[1][1], action, setup);
      await new Promise((resolve) => server.close(resolve));
      await new Promise<void>((resolve) => server.listen(port, '127.0.0.1', resolve));

      const visit = (user?: string) =>
        varnish.request('/p/1', {
          headers: { host, 'accept-encoding': 'gzip', ...(user && { cookie: `user=${user}` }) },
        });
      const anonymous = '<p>é Sign in é </p>';
      for (const user of ['SECRET1', undefined, 'SECRET2']) {
        const reply = await visit(user);
        expect([reply.text, isVarnishHit(reply)]).toEqual([
          user ? `<p>é ${user} é </p>` : anonymous,
          false,
        ]);
      }
      await eventually(async () => isVarnishHit(await visit()));
      expect((await visit()).text).toBe(anonymous);
      expect(render).toHaveBeenCalledTimes(1);

      const [info, ...others] = await stored();
      expect([String((await store.get(info.key)).body), others]).toEqual([anonymous, []]);
      expect(JSON.stringify(info)).not.toContain('SECRET');
      const file = path.join(published, 'p/1/index.html');
      await eventually(() => expect(fs.readFileSync(file, 'utf8')).toBe(anonymous));
    },
  );
});
