import { Type } from 'class-transformer';
import {
  IsArray,
  IsBoolean,
  IsDate,
  IsInt,
  IsNotEmpty,
  IsObject,
  IsOptional,
  IsString,
  Min,
  ValidateNested,
} from 'class-validator';
import {
  Authorized,
  Body,
  BodyParam,
  Ctx,
  Get,
  JsonController,
  Post,
  UseBefore,
} from 'routing-controllers';
import { ValidateBody } from '../../src';
import { FORM, JSON_TYPE, mistakeIn, mounts, SIGNED_IN } from './support/mounts';

class Maker {
  @IsString() name: string;
  @IsOptional() @IsInt() founded?: number;
}

class Product {
  @IsString() @IsNotEmpty() name: string;
  @IsInt() @Min(0) price: number;
  @IsOptional() @IsBoolean() sold?: boolean;
  @IsOptional() @IsDate() since?: Date;
  @IsOptional() @IsArray() @IsInt({ each: true }) sizes?: number[];
  @IsOptional() @IsObject() extra?: object;
  @IsOptional() @ValidateNested() maker?: Maker;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Maker) partners?: Maker[];
}

let received: any[];
beforeEach(() => void (received = []));
const take = (...values: unknown[]) => (received.push(...values), {});

@JsonController()
class Shop {
  @Post('/one')
  @UseBefore(ValidateBody)
  one(@Body() product: Product) {
    return take(product);
  }

  @Post('/many')
  @UseBefore(ValidateBody.with({ type: Product }))
  many(@Body() products: Product[]) {
    return take(products);
  }

  @Post('/typed-list')
  @UseBefore(ValidateBody)
  typedList(@Body({ type: Product }) products: Product[]) {
    return take(products);
  }

  @Post('/raw')
  @UseBefore(ValidateBody.with({ type: Product }))
  raw(@Ctx() ctx: any, @BodyParam('isAdmin') isAdmin: unknown) {
    return take(ctx.request.body, isAdmin);
  }

  @Post('/raw-list')
  @UseBefore(ValidateBody.with({ type: [Product] }))
  rawList(@Ctx() ctx: any) {
    return take(ctx.request.body);
  }

  @Post('/private')
  @UseBefore(ValidateBody)
  @Authorized()
  guarded(@Body() product: Product) {
    return take(product);
  }
}

@JsonController()
@UseBefore(ValidateBody)
class Forms {
  @Get('/') list() {
    return [];
  }
  @Post('/') create(@Body() product: Product) {
    return take(product);
  }

  @Post('/form')
  @UseBefore(ValidateBody.with({ view: 'product-form' }))
  form(@Body() product: Product) {
    return take(product);
  }
}

@JsonController('/context')
@UseBefore(ValidateBody.with({ type: Product }))
class ThroughContext {
  @Post('/') create(@Ctx() ctx: any) {
    return take(ctx.request.body);
  }
}

const lamp = { name: 'Lamp', price: 1200 };

describe.each(mounts)('ValidateBody under $name', (mount) => {
  let post: (path: string, json: unknown) => Promise<any>;
  let send: (body: string | Buffer, headers: object) => Promise<any>;
  let site: Awaited<ReturnType<typeof mount.serve>>;
  beforeAll(async () => {
    site = await mount.serve(Shop);
    post = (path, json) => site.request(path, { method: 'POST', json });
    send = (body, headers) =>
      site.request('/one', { method: 'POST', body, headers: { ...headers } });
  });

  test('gives the action an instance without unknown fields, at any depth', async () => {
    const maker = { name: 'Acme', isAdmin: true };
    await post('/one', { ...lamp, isAdmin: true, maker, partners: [maker] });
    expect(received).toEqual([{ ...lamp, maker: { name: 'Acme' }, partners: [{ name: 'Acme' }] }]);
    expect(received[0]).toBeInstanceOf(Product);
    expect(received[0].maker).toBeInstanceOf(Maker);
  });

  test('keeps unknown fields from ctx and @BodyParam too', async () => {
    await post('/raw', { ...lamp, isAdmin: true });
    expect(received).toEqual([lamp, undefined]);
  });

  test('answers broken rules with 422 and messages by field path', async () => {
    const reply = await post('/one', {
      name: '',
      price: 5,
      maker: {},
      partners: [{ name: 'A' }, { name: 1 }],
    });
    expect(reply.status).toBe(422);
    expect(reply.headers['content-type']).toMatch('application/problem+json');
    expect(reply.json.errors).toEqual({
      name: ['name should not be empty'],
      'maker.name': ['name must be a string'],
      'partners.1.name': ['name must be a string'],
    });
    expect(received).toEqual([]);
  });

  test.each([
    ['/one', [], 'must be an object'],
    ['/one', ['x'], 'must be an object'],
    ['/one', [lamp], 'must be an object'],
    ['/many', lamp, 'must be a list'],
    ['/raw-list', lamp, 'must be a list'],
  ])('answers the wrong shape with 400: %s %j', async (path, body, detail) => {
    const reply = await post(path, body);
    expect([reply.status, reply.json.detail]).toEqual([400, expect.stringContaining(detail)]);
    expect(received).toEqual([]);
  });

  test.each([
    [{ maker: [] }, 'maker'],
    [{ maker: [{ name: 'A' }] }, 'maker'],
    [{ maker: 'A' }, 'maker'],
    [{ partners: { name: 'A' } }, 'partners'],
    [{ partners: [[]] }, 'partners.0'],
    [{ price: '1200' }, 'price'],
    [{ since: '2031-02-30' }, 'since'],
  ])('answers the wrong shape further in with 422: %j', async (change, path) => {
    expect(Object.keys((await post('/one', { ...lamp, ...change })).json.errors)).toEqual([path]);
  });

  test.each(['/many', '/typed-list', '/raw-list'])(
    'validates each item of a list: %s',
    async (path) => {
      const reply = await post(path, [lamp, { ...lamp, price: -1 }, null]);
      expect([reply.status, Object.keys(reply.json.errors).sort()]).toEqual([
        422,
        ['1.price', '2'],
      ]);
      await post(path, [{ ...lamp, isAdmin: true }]);
      expect(received).toEqual([[lamp]]);
    },
  );

  test('reports no more than 100 fields', async () => {
    const reply = await post('/many', Array(50_000).fill({}));
    expect(Object.keys(reply.json.errors)).toHaveLength(100);
  });

  test('tells a missing body from an empty object', async () => {
    expect((await site.request('/one', { method: 'POST' })).json.detail).toMatch('is missing');
    expect((await send('', JSON_TYPE)).json.detail).toMatch('is missing');
    expect((await send('{}', JSON_TYPE)).status).toBe(422);
  });

  test.each([
    ['null', 'null', JSON_TYPE],
    ['broken JSON', '{"name":', JSON_TYPE],
    ['plain text', JSON.stringify(lamp), { 'content-type': 'text/plain' }],
    ['JSON sent as a form', JSON.stringify(lamp), FORM],
    ['a legacy byte in JSON', Buffer.from('{"name":"café","price":1}', 'latin1'), JSON_TYPE],
    ['a legacy escape in a form', 'name=caf%E9&price=1', FORM],
    ['NUL', '{"name":"a\\u0000","price":1}', JSON_TYPE],
    ['half a surrogate pair', '{"name":"\\ud83d","price":1}', JSON_TYPE],
    ['deep nesting', `{"extra":${'['.repeat(2000)}${']'.repeat(2000)}}`, JSON_TYPE],
    ['too many fields', JSON.stringify({ ...Array(1001).fill(0), ...lamp }), JSON_TYPE],
  ])('answers %s with 400, also without readBody', async (_, body, headers) => {
    expect((await send(body, headers)).status).toBe(400);
    expect(received).toEqual([]);
  });

  test('takes a replacement character that was really sent', async () => {
    await post('/one', { ...lamp, name: '\uFFFD' });
    expect(received[0].name).toBe('\uFFFD');
  });

  test('is not upset by fields named after members of Object', async () => {
    await post('/one', { ...lamp, constructor: 1, toString: 1, extra: { constructor: 'x', a: 1 } });
    expect(received).toEqual([{ ...lamp, extra: { a: 1 } }]);
  });

  test("converts a form's values by the types of the fields, and leaves text as typed", async () => {
    await send(
      'name=+007+&price=+1200+&sold=on&since=2031-02-03T04:05&sizes=7&maker[name]=A&maker[founded]=',
      FORM,
    );
    const since = new Date('2031-02-03T04:05Z');
    expect(received).toEqual([
      { name: ' 007 ', price: 1200, sold: true, since, sizes: [7], maker: { name: 'A' } },
    ]);
  });

  test.each(['', '+', '1,200', '12.5', '0x10', '12abc', '1&price=2'])(
    'makes up no whole number for price=%s',
    async (text) => {
      expect(Object.keys((await send(`name=A&price=${text}`, FORM)).json.errors)).toEqual([
        'price',
      ]);
    },
  );

  test('lets authorization answer first', async () => {
    expect((await post('/private', {})).status).toBe(401);
    const reply = await site.request('/private', { method: 'POST', json: {}, headers: SIGNED_IN });
    expect(reply.status).toBe(422);
  });

  test('on a controller, passes over actions without a body', async () => {
    const forms = await mount.serve(Forms);
    expect((await forms.request('/')).status).toBe(200);
    expect((await forms.request('/', { method: 'POST', json: {} })).status).toBe(422);
  });

  test('on a controller, with a type, also checks a body that is read through ctx', async () => {
    const other = await mount.serve(ThroughContext);
    expect((await other.request('/context', { method: 'POST' })).status).toBe(200);
    expect((await other.request('/context', { method: 'POST', json: {} })).status).toBe(422);
  });

  test('shows a form again, with its errors and what was typed', async () => {
    const views = (ctx, next) => {
      ctx.render = async (view, model) => void (ctx.body = { view, ...model });
      return next();
    };
    const forms = await mount.serve(Forms, { first: [views] });
    const reply = await forms.request('/form', {
      method: 'POST',
      body: 'name=&price=+12+',
      headers: FORM,
    });
    expect(reply.status).toBe(422);
    expect(reply.json).toEqual({
      view: 'product-form',
      errors: { name: ['name should not be empty'] },
      values: { name: '', price: ' 12 ' },
    });
  });

  test('names the mend when there is no class to validate with', async () => {
    class Bare {}
    @JsonController('/untyped')
    class Untyped {
      @Post('/') @UseBefore(ValidateBody) create(@Body() body: object) {
        return body;
      }
    }
    @JsonController('/unruled')
    class Unruled {
      @Post('/') @UseBefore(ValidateBody) create(@Body() body: Bare) {
        return body;
      }
    }
    expect(await mistakeIn(mount, Untyped, 'POST', '/untyped')).toMatch(
      /Untyped.create.*with\(\{ type \}\)/,
    );
    expect(await mistakeIn(mount, Unruled, 'POST', '/unruled')).toMatch(
      'Bare has no class-validator',
    );
  });
});

test('ValidateBody.with refuses wrong options at once', () => {
  expect(() => ValidateBody.with({ type: 'Product' } as any)).toThrow('"type" must be a class');
  expect(() => ValidateBody.with({ tpye: Product } as any)).toThrow('no option "tpye"');
});
