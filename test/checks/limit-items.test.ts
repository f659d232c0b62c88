import { Get, JsonController, Param, UseBefore } from 'routing-controllers';
import { LimitItems } from '../../src';
import { mistakeIn, mounts } from './support/mounts';

@JsonController()
@UseBefore(LimitItems.with({ max: 50, param: 'take' }))
class Feed {
  @Get('/latest/:count')
  @UseBefore(LimitItems.with({ max: 10 }))
  latest(@Param('count') count: number) {
    return { count };
  }

  @Get('/all')
  all() {
    return {};
  }

  @Get('/export')
  @UseBefore(LimitItems.with({ max: 500, param: 'take' }))
  export() {
    return {};
  }
}

describe.each(mounts)('LimitItems under $name', (mount) => {
  let site: Awaited<ReturnType<typeof mount.serve>>;
  beforeAll(async () => void (site = await mount.serve(Feed)));
  const statusOf = async (path: string) => (await site.request(path)).status;

  test.each([0, 10])('lets %d through', async (count) => {
    expect((await site.request(`/latest/${count}`)).json).toEqual({ count });
  });

  test.each(['11', '-1', '1.5', '1e1', '0x1', 'ten', '%20', '9'.repeat(400), '11?count=1'])(
    'answers %s with 400, naming the limit',
    async (count) => {
      const { status, json } = await site.request(`/latest/${count}`);
      expect([status, json.detail]).toEqual([400, '"count" must be a whole number from 0 to 10.']);
    },
  );

  test('reads the query, and refuses a repeated value', async () => {
    expect(await statusOf('/all?take=50')).toBe(200);
    expect(await statusOf('/all?take=51')).toBe(400);
    expect(await statusOf('/all?take=1&take=99')).toBe(400);
  });

  test('requires the value on a method, but not on a controller', async () => {
    expect(await statusOf('/all')).toBe(200);
    expect(await statusOf('/export')).toBe(400);
  });

  test("lets a method's limit replace its controller's", async () => {
    expect(await statusOf('/export?take=500')).toBe(200);
    expect(await statusOf('/export?take=501')).toBe(400);
  });

  test('names the mend when it is used without options', async () => {
    @JsonController()
    class Bare {
      @Get('/') @UseBefore(LimitItems) all() {}
    }
    expect(await mistakeIn(mount, Bare)).toMatch('LimitItems.with({ max })');
  });
});

test.each([undefined, -1, 1.5, '10'])('LimitItems.with refuses max: %p at once', (max: any) => {
  expect(() => LimitItems.with({ max })).toThrow('"max" must be a whole number');
});
