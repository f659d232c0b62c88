import { Get, JsonController, UseBefore } from 'routing-controllers';
import { Container, Token } from 'typedi';
import { Entity, EntityExists } from '../../src';
import { MOUNTS, site } from '../pages/support/site';

describe.each(MOUNTS)('a findById of unknown type, under %s', (_name, mount) => {
  function serve(findById: (id: any) => unknown) {
    const repository = new Token<any>();
    Container.set(repository, { findById });
    @JsonController()
    class News {
      @Get('/:id')
      @UseBefore(EntityExists.with({ repository }))
      show(@Entity() entity: object) {
        return entity;
      }
    }
    return site(mount, [News], { server: { defaultErrorHandler: false } });
  }

  test('finds an entity whose id is a number', async () => {
    const { get } = await serve((id) => [{ id: 7 }].find((it) => it.id === id));
    expect((await get('/7')).json).toEqual({ id: 7 });
    for (const path of ['/8', '/07', '/x']) expect((await get(path)).status).toBe(404);
  });

  test('gives 404 where it takes only text', async () => {
    const { get } = await serve((id) => (id.toLowerCase() === 'a' ? { id } : null));
    expect((await get('/7')).status).toBe(404);
    expect((await get('/A')).status).toBe(200);
  });

  test('names the cause where the number may have found another entity', async () => {
    const { get, app } = await serve((id) => (id === 0 ? { slug: 'first' } : null));
    const errors = [];
    app.on('error', (error) => errors.push(error.message));
    expect((await get('/0')).status).toBe(500);
    expect(errors).toEqual([expect.stringMatching(/tsx and esbuild.*parse: Number/)]);
  });
});
