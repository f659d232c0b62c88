import Koa from 'koa';
import { Controller, Get, useKoaServer } from 'routing-controllers';
import { useMvcServer } from '../../src';
import { listen } from '../helpers/http';

const ROUTES = [
  '/a',
  '/a/:id',
  '/A/b/c',
  '/:any/b',
  '/b/:id?.json',
  '/c/:id?',
  '/d-:id',
  '/',
  /^\/e+$/,
  '/:last',
];
const PATHS = [
  '/',
  '//',
  '/a',
  '/A/',
  '/a/1',
  '/a/b',
  '/a/B/c',
  '/%61/1',
  '/z/b',
  '/b.json',
  '/b/1.json',
];
PATHS.push('/c', '/c/1', '/d-1', '/eee', '/z', '/z/z/z', '*');

test('a path reaches the same action as under useKoaServer', async () => {
  const controllers = ROUTES.map((route) => {
    @Controller()
    class Routed {
      @Get(route as string)
      show() {
        return String(route);
      }
    }
    return Routed;
  });
  const [expected, actual] = await Promise.all(
    [useKoaServer, useMvcServer].map(async (mount: any) => {
      const { request } = await listen(mount(new Koa(), { controllers }));
      const asked = ['GET', 'POST'].flatMap((method) =>
        PATHS.map((path) => request(path, { method })),
      );
      return (await Promise.all(asked)).map(({ status, text }) => `${status} ${text}`);
    }),
  );
  expect(actual).toEqual(expected);
  expect(expected).toEqual(expect.arrayContaining(ROUTES.map((route) => `200 ${route}`)));
});
