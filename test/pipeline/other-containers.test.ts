import { IsString } from 'class-validator';
import { Body, Get, JsonController, Post, UseBefore, useContainer } from 'routing-controllers';
import { StaticPage, ValidateBody } from '../../src';
import { MOUNTS, site } from '../pages/support/site';

class Note {
  @IsString() text: string;
}

afterEach(() => useContainer(undefined));

describe.each(MOUNTS)('under %s', (_name, mount) => {
  const refuse = () => {
    throw new Error('No matching bindings found');
  };
  test.each([
    ['throws', refuse],
    ['gives nothing', () => undefined],
  ])('a container that %s for our classes is not needed for them', async (_kind, unknown) => {
    @JsonController()
    class News {
      @Get('/news')
      @UseBefore(StaticPage)
      list() {
        return ['a'];
      }

      @Post('/news')
      @UseBefore(ValidateBody)
      add(@Body() note: Note) {
        return note;
      }
    }
    useContainer({ get: (type: any): any => (type === News ? new News() : unknown()) });
    const { get, request } = await site(mount, [News]);
    await get('/news');
    expect(await get('/news')).toMatchObject({ cache: 'hit', json: ['a'] });
    expect((await request('/news', { method: 'POST', json: {} })).status).toBe(422);
  });
});
