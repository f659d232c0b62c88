import { Readable } from 'node:stream';
import { setTimeout as pause } from 'node:timers/promises';
import { Controller, Get, NotFoundError, Param, UseBefore } from 'routing-controllers';
import { Container } from 'typedi';
import { Entity, EntityExists, ReadsMany, ReadsOne, StaticPage, Writes } from '../../src';
import { latch } from '../helpers/timing';
import { MOUNTS, onePage, site, STORED, unstored } from './support/site';

class Posts {
  rows = new Map<number, { id: number; text: string }>();
  afterRead = async () => undefined;

  @ReadsOne('post')
  async findById(id) {
    const row = this.rows.get(Number(id));
    await this.afterRead();
    return row;
  }
  @ReadsOne('post')
  findByText(text) {
    return [...this.rows.values()].find((row) => row.text === text);
  }
  @ReadsMany('post')
  all() {
    return [...this.rows.values()];
  }
  @Writes('post')
  async create({ text }) {
    const id = this.rows.size + 1;
    return this.rows.set(id, { id, text }).get(id);
  }
  @Writes('post')
  async update(id, text, fault?: Error) {
    this.rows.set(Number(id), { id: Number(id), text });
    if (fault) throw fault;
  }
  @Writes('post', { id: (_editor, id) => id })
  async updateAs(_editor, id, text) {
    this.rows.set(id, { id, text });
  }
  @Writes('post')
  async remove(id) {
    this.rows.delete(id);
  }
  @Writes('post')
  async shoutAll(_before?: unknown) {
    for (const { id, text } of this.rows.values()) this.rows.set(id, { id, text: `${text}!` });
  }
}

describe.each(MOUNTS)('tracked reads and writes under %s', (_name, mount) => {
  async function blog(...texts: string[]) {
    const posts = new Posts();
    @Controller()
    @UseBefore(StaticPage)
    class BlogController {
      @Get('/')
      @Get('/list')
      list() {
        return `[${posts.all().map((post) => post.text)}]`;
      }
      @Get('/p/:id')
      async detail(@Param('id') id: string) {
        const post = await posts.findById(id);
        if (!post) throw new NotFoundError();
        return post.text;
      }
      @Get('/maybe/:id')
      async maybe(@Param('id') id: string) {
        return (await posts.findById(id))?.text ?? 'not yet';
      }
      @Get('/slug/:text')
      slug(@Param('text') text: string) {
        return posts.findByText(text)?.text ?? 'not yet';
      }
    }
    const served = await site(mount, [BlogController]);
    for (const text of texts) await posts.create({ text });
    const read = async (...urls: string[]) => {
      const replies = await Promise.all(urls.map((url) => served.get(url)));
      return replies.map((r) => (r.cache === 'hit' ? 'hit' : r.status === 200 ? r.text : r.status));
    };
    return { ...served, posts, read };
  }

  test('a delete renews the lists and its page, and leaves the others', async () => {
    const { posts, read } = await blog('a', 'b');
    const urls = ['/', '/list?page=2', '/p/1', '/p/2'];
    await read(...urls);
    await posts.remove(1);
    expect(await read(...urls)).toEqual(['[b]', '[b]', 404, 'hit']);
  });

  test('a create reaches an empty list, and pages that found nothing', async () => {
    const { posts, read } = await blog();
    const urls = ['/list', '/maybe/1', '/maybe/001', '/slug/a', '/maybe/2'];
    expect(await read(...urls)).toEqual(['[]', ...Array(4).fill('not yet')]);
    await posts.create({ text: 'a' });
    expect(await read(...urls)).toEqual(['[a]', 'a', 'a', 'a', 'hit']);
  });

  test.each([1, '1', '01'])('a write to id %j reaches every spelling', async (id) => {
    const { posts, read } = await blog('a', 'b');
    const urls = ['/p/1', '/P/1/', '/p/001', '/p/2'];
    await read(...urls);
    await posts.update(id, 'c');
    expect(await read(...urls)).toEqual(['c', 'c', 'c', 'hit']);
  });

  test.each([[undefined], [new Date(0)], [{ author: 1 }], [[1, 2]]])(
    'a write to %j reaches every page that read the kind',
    async (argument) => {
      const { posts, read } = await blog('a', 'b');
      await read('/list', '/p/1', '/p/2');
      await posts.shoutAll(argument);
      expect(await read('/list', '/p/1', '/p/2')).toEqual(['[a!,b!]', 'a!', 'b!']);
    },
  );

  test('a write can name the argument that is its id', async () => {
    const { posts, read } = await blog('a', 'b');
    await read('/p/1', '/p/2');
    await posts.updateAs(2, 1, 'c');
    expect(await read('/p/1', '/p/2')).toEqual(['c', 'hit']);
  });

  test('a write that commits and then throws still purges', async () => {
    const { posts, read } = await blog('a');
    await read('/p/1');
    await expect(posts.update(1, 'b', new Error('timed out'))).rejects.toThrow('timed out');
    expect(await read('/p/1')).toEqual(['b']);
  });

  test('concurrent renders keep their own tags, also after a quiet spell', async () => {
    const { posts, read, pages } = await blog('a', 'b');
    await read('/list');
    await pause(250); // Tracking switches itself off on a real timer.
    const gate = latch();
    let waiting = 0;
    posts.afterRead = () => (++waiting === 2 && gate.open(), gate.pass());
    await read('/p/1', '/p/2');
    const tags = (await pages.list()).pages.map((page) => `${page.url} ${page.tags}`).sort();
    expect(tags.slice(1)).toEqual(['http://site.test/p/1 post:1', 'http://site.test/p/2 post:2']);
  });

  test('a read made while the body streams counts', async () => {
    const posts = new Posts();
    async function* body() {
      yield 'first ';
      yield `[${posts.all().length}]`;
    }
    const { get } = await onePage(mount, (ctx) => ((ctx.body = Readable.from(body())), ctx));
    await get('/p/1');
    await posts.create({ text: 'a' });
    expect((await get('/p/1')).text).toBe('first [1]');
  });

  test.each(['before', 'after'])('a read by EntityExists %s StaticPage counts', async (order) => {
    const posts = new Posts();
    Container.set(Posts, posts);
    const uses = [EntityExists.with({ repository: Posts }), StaticPage];
    @Controller()
    class PostController {
      @Get('/p/:id')
      @UseBefore(...(order === 'before' ? uses : uses.reverse()))
      detail(@Entity() post) {
        return post.text;
      }
    }
    const { get } = await site(mount, [PostController]);
    await posts.create({ text: 'a' });

    const gate = latch();
    posts.afterRead = gate.pass;
    const held = get('/p/1');
    await gate.reached;
    await posts.update(1, 'b');
    gate.open();
    expect(await held).toMatchObject({ text: 'a', cache: unstored('purged') });

    expect(await get('/p/1')).toMatchObject({ text: 'b', cache: STORED });
    await posts.update(1, 'c');
    expect((await get('/p/1')).text).toBe('c');
  });
});

test('the decorators need a kind and a method', () => {
  expect(() => ReadsOne('')).toThrow(/@ReadsOne: name the kind/);
  expect(() => Writes('post')({}, 'save', undefined)).toThrow(/save is not a method/);
});
