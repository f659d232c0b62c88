import { Expose, Transform, Type } from 'class-transformer';
import {
  Allow,
  ArrayMaxSize,
  IsBoolean,
  IsInt,
  IsOptional,
  IsString,
  ValidateNested,
} from 'class-validator';
import {
  Body,
  ForbiddenError,
  type BodyOptions,
  BodyParam,
  JsonController,
  Post,
  UseBefore,
} from 'routing-controllers';
import { readBody, ValidateBody, type ValidateBodyOptions } from '../../src';
import { FORM, mounts, type Setup } from './support/mounts';

class Account {
  @IsString({ groups: ['signup'] }) name: string;
  @IsOptional() @IsString({ groups: ['admin'] }) role: string;
  @IsInt() age: number;
}

class Team {
  @ValidateNested() lead: Account;
}

class Profile {
  @Expose() @IsString() name: string;
  @Expose({ groups: ['admin'] }) @IsOptional() @IsString() role?: string;
  @IsOptional() @IsInt() age?: number;
  @IsOptional() @IsBoolean() open?: boolean;
  @Expose() @IsOptional() @ValidateNested() friend?: Profile;
}

class Item {
  @IsOptional() @IsBoolean() on?: boolean;
}

// These tests are compiled without strictNullChecks, under which `| null` is recorded as Object.
const union = Reflect.metadata('design:type', Object);

class Shapes {
  @IsOptional() @ValidateNested() @Type(() => Item) one: Item | null;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Item) rows: Item[] | null;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Item) home: Item | null;
  @IsOptional() @ValidateNested() @ArrayMaxSize(9) @Type(() => Item) few: Item[] | null;
  @IsOptional() @ValidateNested() @Type(() => Item) set: Set<Item>;
  @IsOptional() @ValidateNested() @Type(() => Item) map: Map<string, Item>;
  @IsOptional() @IsBoolean() on: boolean;
  @IsOptional() @IsBoolean({ each: true }) flags: boolean[];
  @Allow() free: unknown;
}
for (const name of ['one', 'rows', 'home', 'few']) union(Shapes.prototype, name);

class Basket {
  @ValidateNested() @Type(() => Item) items = [];
}

describe.each(mounts)('ValidateBody under $name', (mount) => {
  interface Case {
    body?: BodyOptions;
    check?: ValidateBodyOptions;
    server?: Setup;
  }

  /** Gives a function that posts JSON, or text as a form, and returns the argument or the refusal. */
  async function action(type: any, { body, check = {}, server }: Case = {}) {
    let received: unknown;
    @JsonController()
    class Accounts {
      @Post('/')
      @UseBefore(ValidateBody.with(check))
      one(@Body({ type, ...body }) input: unknown) {
        return ((received = input), {});
      }

      @Post('/list')
      @UseBefore(ValidateBody.with(check))
      list(@Body({ type, ...body }) input: unknown[]) {
        return ((received = input), {});
      }
    }
    const site = await mount.serve(Accounts, { first: [readBody()], ...server });
    return async (json: unknown) => {
      const ask = typeof json === 'string' ? { body: json, headers: FORM } : { json };
      const reply = await site.request(Array.isArray(json) ? '/list' : '/', {
        method: 'POST',
        ...ask,
      });
      if (reply.status === 200) return received;
      return [reply.status, ...(reply.status === 422 ? Object.keys(reply.json.errors) : [])];
    };
  }

  const signup = { groups: ['signup'], whitelist: true };
  const ann = { name: 'Ann', role: 'admin', age: 30 };

  describe.each<[string, (validation: object, transform?: object) => Case]>([
    ['@Body', (validate, transform) => ({ body: { validate, transform } })],
    [
      'the server',
      (validation, options) => ({ server: { validation, plainToClassTransformOptions: options } }),
    ],
  ])('with options from %s', (_, given) => {
    test('validates and keeps only the chosen groups', async () => {
      const post = await action(Account, given(signup));
      expect(await post(ann)).toEqual({ name: 'Ann' });
      expect(await post([ann])).toEqual([{ name: 'Ann' }]);
      expect(await post({ name: 'Ann', role: 1 })).toEqual({ name: 'Ann' });
      expect(await post({})).toEqual([422, 'name']);
    });

    test('without a whitelist, checks and keeps what is sent for a rule in no group', async () => {
      const post = await action(Account, given({ groups: ['signup'] }));
      expect(await post({ ...ann, other: 1 })).toEqual({ name: 'Ann', age: 30 });
      expect(await post({ name: 'Ann' })).toEqual({ name: 'Ann' });
      expect(await post({ ...ann, age: 'x' })).toEqual([422, 'age']);
      const team = await action(Team, given({ groups: ['signup'] }));
      expect(await team({ lead: ann })).toEqual({ lead: { name: 'Ann', age: 30 } });
    });

    test('follows the other validation options', async () => {
      const strict = await action(Account, given({ whitelist: true, forbidNonWhitelisted: true }));
      expect(await strict({ ...ann, other: 1 })).toEqual([422, 'other']);
      const partial = await action(Account, given({ skipMissingProperties: true }));
      expect(await partial({ age: 1, other: 1 })).toEqual({ age: 1 });
      const ungrouped = await action(Account, given({ strictGroups: true }));
      expect(await ungrouped({ name: 1, age: 1 })).toEqual({ age: 1 });
    });

    test('follows the transform options, at any depth', async () => {
      const exposed = await action(Profile, given({}, { excludeExtraneousValues: true }));
      expect(await exposed({ ...ann, friend: ann })).toEqual({
        name: 'Ann',
        friend: { name: 'Ann' },
      });
      const admin = await action(Profile, given({}, { groups: ['admin'] }));
      expect(await admin(ann)).toEqual(ann);
    });

    test("converts JSON implicitly if asked to, but never reads a form's 0 as true", async () => {
      const post = await action(Profile, given({}, { enableImplicitConversion: true }));
      expect(await post({ name: 'Ann', age: '30' })).toEqual({ name: 'Ann', age: 30 });
      expect(await post('name=Ann&age=&open=0')).toEqual({ name: 'Ann', open: false });
    });
  });

  test("puts @Body's validation options over the server's", async () => {
    const post = await action(Account, {
      body: { validate: { groups: ['signup'] } },
      server: { validation: { groups: ['admin'], whitelist: true } },
    });
    expect(await post(ann)).toEqual({ name: 'Ann' });
  });

  test('keeps the options of two servers with one controller apart', async () => {
    @JsonController()
    class Shared {
      @Post('/') @UseBefore(ValidateBody) create(@Body() account: Account) {
        return account;
      }
    }
    const site = await mount.serve(Shared, { validation: signup });
    const office = await mount.serve(Shared);
    expect((await site.request('/', { method: 'POST', json: ann })).json).toEqual({ name: 'Ann' });
    expect((await office.request('/', { method: 'POST', json: ann })).json).toEqual(ann);
  });

  test('holds to "required", and to the options of a @BodyParam', async () => {
    expect(await (await action(Item, { body: { required: true } }))({ other: 1 })).toEqual([400]);

    class Envelope {
      @Allow() account: unknown;
      @IsOptional() @IsBoolean() open: boolean;
    }
    @JsonController()
    @UseBefore(ValidateBody.with({ type: Envelope }))
    class Parts {
      @Post('/') create(
        @BodyParam('account', { validate: signup, required: true }) account: Account,
        @BodyParam('open') open: boolean,
      ) {
        return { account, open };
      }
    }
    const site = await mount.serve(Parts);
    const post = (body: string) => site.request('/', { method: 'POST', body, headers: FORM });
    expect((await post('account[name]=Ann&account[role]=admin&open=on')).json).toEqual({
      account: { name: 'Ann' },
      open: true,
    });
    expect((await post('open=on')).status).toBe(400);
  });

  test('tells a list from an object where the type is a union or a collection', async () => {
    const post = await action(Shapes);
    for (const [name, value] of [
      ['one', []],
      ['one', [{}]],
      ['rows', {}],
      ['few', {}],
      ['set', {}],
      ['map', []],
    ] as const) {
      expect(await post({ [name]: value })).toEqual([422, name]);
    }
    expect(await post({ map: { a: [] } })).toEqual([422, 'map.a']);
    expect(await post({ one: {}, rows: [{}], few: [] })).toEqual({ one: {}, rows: [{}], few: [] });
    expect(await post({ one: null, rows: null })).toEqual({ one: null, rows: null });
    expect(await post({ home: { on: true } })).toEqual({ home: { on: true } });
    const basket = await action(Basket);
    expect(await basket({})).toEqual({ items: [] });
    expect(await basket({ items: [{}] })).toEqual({ items: [{}] });
  });

  test('goes by the name where nothing else tells the shape of a union', async () => {
    class Order {}
    const [lists, objects] = [
      ['items', 'orderLines', 'children'],
      ['settings', 'address', 'status'],
    ];
    for (const name of [...lists, ...objects]) {
      for (const decorate of [IsOptional(), ValidateNested(), Type(() => Item), union])
        decorate(Order.prototype, name);
    }
    const post = await action(Order);
    for (const name of lists) {
      for (const list of [[], [{ on: true }]])
        expect(await post({ [name]: list })).toEqual({ [name]: list });
      expect(await post({ [name]: [{ on: 1 }] })).toEqual([422, `${name}.0.on`]);
    }
    for (const name of objects) {
      for (const list of [[], [{}]]) expect(await post({ [name]: list })).toEqual([422, name]);
    }
  });

  test('blames the field whose @Transform trips, but passes on an HTTP error', async () => {
    const refuse = () => {
      throw new ForbiddenError();
    };
    class Link {
      @IsOptional() @Transform(({ value }) => value.trim()) @IsString() title: string;
      @Transform(({ value }) => new URL(value).href) @Allow() url: string;
      @Transform(({ value }) => JSON.parse(value)) @Allow() meta: unknown;
      @Transform(refuse) @Allow() owner: string;
      @IsOptional() @ValidateNested() next: Link;
    }
    const post = await action(Link);
    expect(await post({ title: ' a ' })).toEqual({ title: 'a' });
    expect(await post({ title: 5 })).toEqual([422, 'title']);
    expect(await post({ title: 'a', url: '?' })).toEqual([422, 'url']);
    expect(await post([{}, { meta: '{' }])).toEqual([422, '1.meta']);
    expect(await post({ next: { title: null } })).toEqual([422, 'next.title']);
    expect(await post({ owner: 'a' })).toEqual([403]);

    class Named {
      @Expose() @Transform(({ value }) => value.trim()) @IsString() name: string;
      @IsInt() age: number;
    }
    expect(await (await action(Named))({ age: 1 })).toEqual([400]);
  });

  test('refuses a nested object of no known class, and does not empty it', async () => {
    class Untyped {
      @ValidateNested() items: Item[];
    }
    for (const validation of [true, { forbidUnknownValues: false }, { groups: ['signup'] }]) {
      const post = await action(Untyped, { server: { validation } });
      expect(await post({ items: [{ on: true }] })).toEqual([422, 'items.0']);
    }
  });

  test('reads a checkbox beside its hidden twin', async () => {
    const post = await action(Shapes);
    for (const form of ['on=0&on=1', 'on=true&on=false', 'on=&on=on']) {
      expect(await post(form)).toEqual({ on: true });
    }
    expect(await post('on=0')).toEqual({ on: false });
    expect(await post('on=0&on=no')).toEqual({ on: false });
    expect(await post('rows[0][on]=0&rows[0][on]=1')).toEqual({ rows: [{ on: true }] });
    expect(await post('flags=0&flags=1')).toEqual({ flags: [false, true] });
    expect(await post('on=1&on=maybe')).toEqual([422, 'on']);
    expect(await post({ on: [false, true] })).toEqual([422, 'on']);
  });

  test('refuses too many values or checks, until the limit is raised', async () => {
    const values = { free: Array(25_000).fill(0) };
    const checks = { rows: Array(5000).fill({}) };
    const post = await action(Shapes);
    expect(await post(values)).toEqual([413]);
    expect(await post(checks)).toEqual([413]);
    expect(await post({ free: Array(24_999).fill(0) })).toHaveProperty('free.length', 24_999);
    const raised = await action(Shapes, { check: { maxValues: 50_000 } });
    expect(await raised(values)).toHaveProperty('free.length', 25_000);
    expect(await raised(checks)).toHaveProperty('rows.length', 5000);
  });

  test('gives each item of a list the limit to itself', async () => {
    const post = await action(Item, { check: { maxValues: 10 } });
    expect(await post(Array(100).fill({ on: true }))).toHaveLength(100);
    expect(await post([{ other: Array(10).fill(0) }])).toEqual([413]);
  });
});
