import { IsString } from 'class-validator';
import {
  Authorized,
  Body,
  Ctx,
  Get,
  JsonController,
  Param,
  Put,
  UseBefore,
} from 'routing-controllers';
import { Container, Service, Token } from 'typedi';
import { Entity, EntityExists, RequestScoped, ValidateBody } from '../../src';
import { mistakeIn, mounts, SIGNED_IN } from './support/mounts';

class Post {
  constructor(readonly id: unknown) {}
}
class Change {
  @IsString() title: string;
}

let lookups: unknown[];
beforeEach(() => void (lookups = []));
const decorated: MethodDecorator = () => undefined;

@Service()
class Posts {
  @decorated
  async findById(id: number) {
    lookups.push(id);
    if (id === 500) throw new Error('The database is down');
    return id < 10 ? new Post(id) : undefined;
  }
}

const AUTHORS = new Token<{ findById(id: string): unknown }>('authors');
Container.set(AUTHORS, { findById: (id: string) => (id === 'nobody' ? null : { author: id }) });

const post = EntityExists.with({ repository: Posts });
const author = EntityExists.with({ repository: AUTHORS, param: 'author' });

@JsonController()
class Blog {
  @Get('/posts/:id')
  @UseBefore(post)
  show(@Entity() found: Post, @Ctx() ctx: any, @Param('id') id: number) {
    return { id, isPost: found instanceof Post, isOnState: ctx.state.entity === found };
  }

  @Get('/author')
  @UseBefore(author)
  byQuery(@Entity() found: object) {
    return found;
  }

  @Get('/big/:id')
  @UseBefore(EntityExists.with({ repository: AUTHORS, parse: (text) => `#${BigInt(text)}` }))
  parsed(@Entity() found: object) {
    return found;
  }

  @Get('/a/:author/:id')
  @UseBefore(post)
  @UseBefore(author)
  both(@Entity('author') by: object, @Entity() found: Post, @Ctx() ctx: any) {
    return [by, found, ctx.state.entity];
  }

  @Get('/b/:author/:id')
  @UseBefore(author)
  @UseBefore(post)
  flipped(@Entity('author') by: object, @Entity() found: Post, @Ctx() ctx: any) {
    return [by, found, ctx.state.entity];
  }

  @Put('/a/:id')
  @Authorized()
  @UseBefore(post)
  @UseBefore(ValidateBody)
  edit(@Entity() found: Post, @Body() change: Change) {
    return { ...found, ...change };
  }

  @Put('/b/:id')
  @UseBefore(ValidateBody)
  @UseBefore(post)
  @Authorized()
  editFlipped(@Entity() found: Post, @Body() change: Change) {
    return { ...found, ...change };
  }
}

@JsonController()
@UseBefore(post)
class Whole {
  @Get('/list') list() {
    return [];
  }
  @Get('/needs') needs(@Entity() found: Post) {
    return found;
  }
  @Get('/posts/:id') show() {
    return {};
  }
}

describe.each(mounts)('EntityExists under $name', (mount) => {
  let site: Awaited<ReturnType<typeof mount.serve>>;
  beforeAll(async () => void (site = await mount.serve(Blog)));

  test("hands over the repository's own object, after one look-up", async () => {
    expect((await site.request('/posts/007')).json).toEqual({
      id: 7,
      isPost: true,
      isOnState: true,
    });
    expect(lookups).toEqual([7]);
  });

  test.each(['/posts/11', '/author?author=nobody'])('answers %s with 404', async (path) => {
    const reply = await site.request(path);
    expect([reply.status, reply.json.title]).toEqual([404, 'Not Found']);
  });

  test.each([
    ...['abc', '1.5', '-1', '1e0', '0x1', '%201', '9007199254740993'].map((id) => `/posts/${id}`),
    ...['', '?author=', '?author=a&author=b', '?author=a%00'].map((query) => `/author${query}`),
    '/big/x',
  ])('answers %s with 400 and looks nothing up', async (path) => {
    const reply = await site.request(path);
    expect([reply.status, reply.json.title, lookups]).toEqual([400, 'Bad Request', []]);
  });

  test('gives findById the text, or what parse makes of it', async () => {
    expect((await site.request('/author?author=007')).json).toEqual({ author: '007' });
    expect((await site.request('/big/007')).json).toEqual({ author: '#7' });
  });

  test('shows a browser a page in which the id stays text', async () => {
    const reply = await site.request('/posts/%3Cscript%3E', { headers: { accept: 'text/html' } });
    expect([reply.status, reply.headers['content-type']]).toEqual([
      400,
      'text/html; charset=utf-8',
    ]);
    expect(reply.text).toMatch('script');
    expect(reply.text).not.toMatch('<script>');
  });

  test("does not pass off a repository's failure as a missing entity", async () => {
    expect((await site.request('/posts/500')).status).toBe(500);
  });

  test.each(['/a', '/b'])('loads several entities, in any decorator order: %s', async (path) => {
    expect((await site.request(`${path}/x/1`)).json).toEqual([
      { author: 'x' },
      { id: 1 },
      { id: 1 },
    ]);
  });

  test.each(['/a', '/b'])(
    'answers 401, then 404, then 422, in any decorator order: %s',
    async (path) => {
      const put = (id: number, json: object, headers = {}) =>
        site.request(`${path}/${id}`, { method: 'PUT', json, headers });
      expect((await put(11, {})).status).toBe(401);
      expect((await put(1, {})).status).toBe(401);
      expect((await put(1, { title: 'New' })).status).toBe(401);
      if (mount.isMvc) expect(lookups).toEqual([]);
      expect((await put(11, {}, SIGNED_IN)).status).toBe(404);
      expect((await put(1, {}, SIGNED_IN)).status).toBe(422);
      lookups = [];
      expect((await put(1, { title: 'New' }, SIGNED_IN)).json).toEqual({ id: 1, title: 'New' });
      expect(lookups).toEqual([1]);
    },
  );

  test('on a controller, passes over actions that have no id and want no entity', async () => {
    const whole = await mount.serve(Whole);
    const replies = await Promise.all(
      ['/list', '/needs', '/posts/1', '/posts/11'].map((path) => whole.request(path)),
    );
    expect(replies.map(({ status }) => status)).toEqual([200, 400, 200, 404]);
  });

  test('names the mend for a mistake in a controller', async () => {
    class Unregistered {
      findById() {}
    }
    @JsonController()
    class NoCheck {
      @Get('/') show(@Entity() found: Post) {
        return found;
      }
    }
    @JsonController()
    class WrongName {
      @Get('/') @UseBefore(post) show(@Entity('slug') found: Post) {
        return found;
      }
    }
    @JsonController()
    class NoService {
      @Get('/') @UseBefore(EntityExists.with({ repository: Unregistered })) show() {}
    }
    @JsonController()
    class NoOptions {
      @Get('/') @UseBefore(EntityExists) show() {}
    }
    expect(await mistakeIn(mount, NoCheck)).toMatch(/NoCheck.show.*Add @UseBefore\(EntityExists/);
    expect(await mistakeIn(mount, WrongName)).toMatch("param: 'slug'");
    expect(await mistakeIn(mount, NoService)).toMatch(/Unregistered.*@Service\(\)/);
    expect(await mistakeIn(mount, NoOptions)).toMatch('EntityExists.with({ repository })');
  });
});

test("EntityExists shares a request-scoped repository with the request's controller", async () => {
  @RequestScoped()
  class Session {
    readonly seen: string[] = [];
    findById(id: string) {
      return this.seen.push(id);
    }
  }
  @RequestScoped()
  @JsonController()
  class Scoped {
    constructor(readonly session: Session) {}
    @Get('/scoped/:id')
    @UseBefore(EntityExists.with({ repository: Session }))
    show() {
      return this.session.seen;
    }
  }
  const site = await mounts.find(({ isMvc }) => isMvc).serve(Scoped);
  expect((await site.request('/scoped/a')).json).toEqual(['a']);
  expect((await site.request('/scoped/b')).json).toEqual(['b']);
});

test('EntityExists.with refuses wrong options at once', () => {
  expect(() => EntityExists.with({ repository: undefined })).toThrow('"repository" must be');
  expect(() => EntityExists.with({ repository: Posts, parse: 'int' as any })).toThrow('"parse"');
});
