import path from 'node:path';
import { JSON_TYPE, SIGNED_IN } from '../checks/support/mounts';
import { Ask, request } from '../helpers/http';
import { startSource } from '../helpers/processes';

// In a process of its own, since the instrumentation hooks `require`, which jest replaces.
describe.each(['useKoaServer', 'useMvcServer'])(
  "with OpenTelemetry's Koa instrumentation, %s",
  (mount) => {
    let ask: (path: string, options?: Ask) => ReturnType<typeof request>;
    beforeAll(async () => {
      const app = startSource(path.join(__dirname, 'fixtures/traced-app.ts'), [mount]);
      const [, origin] = await app.printed(/Listening on (\S+:\d+)\./);
      ask = (target, options) => request(origin, target, options);
    });

    test.each([
      ['/plain', '/plain'],
      ['/notes/1', '/notes/:id'],
      ['/latest/3', '/latest/:count'],
    ])('caches %s, and traces it', async (page, route) => {
      await ask(page);
      expect(await ask(page)).toMatchObject({ status: 200, cache: 'hit' });
      expect((await ask('/spans')).json).toContain(`router - ${route}`);
    });

    test.each([
      ['/guard-behind', 403],
      ['/guard-ahead', 403],
      ['/authorized', 401],
    ])('keeps %s from a stranger', async (page, status) => {
      expect((await ask(page, { headers: SIGNED_IN })).status).toBe(200);
      expect((await ask(page)).status).toBe(status);
    });

    test('runs the checks', async () => {
      const post = (json: object) => ask('/notes', { method: 'POST', json, headers: SIGNED_IN });
      expect((await post({ text: 'a', role: 'admin' })).json).toEqual({ text: 'a' });
      expect((await post({})).status).toBe(422);
      expect((await ask('/notes/2')).status).toBe(404);
      expect((await ask('/latest/4')).status).toBe(400);
    });

    test('lets authorization answer before a check or readBody does', async () => {
      const post = (body: string, headers = {}) =>
        ask('/notes', { method: 'POST', body, headers: { ...JSON_TYPE, ...headers } });
      expect((await post('{}')).status).toBe(401);
      expect((await post('{')).status).toBe(401);
      expect((await post('{', SIGNED_IN)).status).toBe(400);
    });
  },
);
