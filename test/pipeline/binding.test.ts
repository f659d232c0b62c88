import { Type } from 'class-transformer';
import { MinLength, ValidateNested } from 'class-validator';
import {
  Authorized,
  Body,
  CurrentUser,
  Get,
  JsonController,
  Param,
  Post,
  QueryParam,
} from 'routing-controllers';
import { type ActionFilter, bodyErrorOf, ModelState, ModelStateParam, Results } from '../../src';
import { type Ask, listen } from '../helpers/http';
import { mount } from './support/mount';

class Author {
  @MinLength(2, { message: 'short name' }) name: string;
}
class Note {
  @MinLength(3, { message: 'short title' }) title: string;
  @ValidateNested() @Type(() => Author) author: Author;
}

let runs: number;
beforeEach(() => (runs = 0));

@JsonController()
class Notes {
  @Post('/notes/:id')
  save(
    @Param('id') id: number,
    @QueryParam('length') length: number,
    @Body() note: Note,
    @ModelStateParam() state: ModelState,
  ) {
    runs++;
    return { id, length, note, errors: state.errors };
  }

  @Post('/private') @Authorized() private() {
    runs++;
    return {};
  }

  @Get('/me') me(@CurrentUser({ required: true }) user: object) {
    return user;
  }
}

const controllers = [Notes];
const valid: Ask = { method: 'POST', json: { title: 'title' } };
const invalid: Ask = { method: 'POST', json: { title: 'x', author: { name: 'y' } } };
const ERRORS = {
  id: [expect.stringContaining('cannot be parsed into number')],
  title: ['short title'],
  'author.name': ['short name'],
};
const before = (order: number, onActionExecuting: ActionFilter['onActionExecuting']) => ({
  order,
  onActionExecuting,
});

describe('arguments', () => {
  test('are bound by the time action filters run, and the action gets their edits', async () => {
    let seen: unknown[];
    const edit = before(0, ({ args, controller }) => {
      seen = [
        controller instanceof Notes,
        args.length,
        args.get(0),
        args.get('length'),
        args.get('body') instanceof Note,
        args.has('other'),
      ];
      args.set('id', 8);
      args.set(1, 9);
    });
    const site = await mount({ controllers, filters: [edit] });

    expect((await site.request('/notes/7?length=2', valid)).json).toMatchObject({
      id: 8,
      length: 9,
    });
    expect(seen).toEqual([true, 4, 7, 2, true, false]);
  });

  test('cannot be set under a name that the action lacks', async () => {
    const site = await mount({ controllers, filters: [before(0, (c) => c.args.set('ID', 1))] });
    expect((await site.request('/notes/7', valid)).json.message).toBe(
      'The action has no argument "ID". It has: id, length, body, 3.',
    );
  });

  test('of overlapping requests stay apart', async () => {
    const site = await mount({ controllers });
    const ids = Array.from({ length: 30 }, (_, id) => id);
    const replies = await Promise.all(
      ids.map((id) => site.request(`/notes/${id}?length=${-id - 1}`, valid)),
    );
    expect(replies.map(({ json }) => [json.id, json.length])).toEqual(
      ids.map((id) => [id, -id - 1]),
    );
  });
});

describe('invalid input', () => {
  test('is answered at order -2000, as a short circuit and not as an error', async () => {
    const seen = [];
    const filters = [
      before(-1999, () => seen.push('later')),
      before(-2001, (c) => seen.push(c.modelState.errors)),
      {
        onException: () => seen.push('exception'),
        onResultExecuting: (c) => seen.push(c.result.status),
      },
    ];
    const site = await mount({ controllers, filters });

    expect((await site.request('/notes/x', invalid)).status).toBe(400);
    expect([seen, runs]).toEqual([[ERRORS, 400], 0]);
  });

  test('lists every field with problemDetails', async () => {
    const site = await mount({ controllers, problemDetails: true });
    expect((await site.request('/notes/x', invalid)).json).toMatchObject({
      status: 400,
      title: 'Bad Request',
      errors: ERRORS,
    });
  });

  test('reaches the action, as it was sent, with autoValidate: false', async () => {
    const site = await mount({ controllers, autoValidate: false });
    expect((await site.request('/notes/x?length=1', invalid)).json).toEqual({
      length: 1,
      note: invalid.json,
      errors: ERRORS,
    });
  });

  test('can be answered by a filter of its own', async () => {
    const own = before(
      0,
      (c) => c.modelState.isValid || (c.result = Results.unprocessable(c.modelState)),
    );
    const site = await mount({ controllers, autoValidate: false, filters: [own] });
    expect((await site.request('/notes/x', invalid)).json).toMatchObject({
      status: 422,
      errors: ERRORS,
    });
  });

  test('can be forgiven, or added to, by an earlier filter', async () => {
    const judge = before(-3000, ({ ctx, modelState }) => {
      modelState.clear('id');
      if (ctx.query.strict) modelState.addError('__proto__', 'taken');
    });
    const site = await mount({ controllers, filters: [judge] });

    expect((await site.request('/notes/x', valid)).status).toBe(200);
    const refused = await site.request('/notes/x?strict=1', valid);
    expect([refused.status, Object.entries(refused.json.errors)]).toEqual([
      400,
      [['__proto__', ['taken']]],
    ]);
  });

  test('does not include a missing user, which is 401 even without the automatic 400', async () => {
    const site = await mount({
      controllers,
      autoValidate: false,
      currentUserChecker: () => undefined,
    });
    expect((await site.request('/me')).status).toBe(401);
  });
});

describe.each([
  ['broken JSON', 400, '{"title":', {}],
  [
    'too large',
    413,
    `title=${'x'.repeat(60_000)}`,
    { 'content-type': 'application/x-www-form-urlencoded' },
  ],
  ['not the gzip it claims to be', 400, '{}', { 'content-encoding': 'gzip' }],
  ['in an unknown encoding', 415, '{}', { 'content-encoding': 'rot13' }],
])('a body that is %s', (_name, status, body, headers) => {
  test(`gets ${status} as a problem, after authorization, and no action runs`, async () => {
    const seen = [];
    const site = await mount({
      controllers,
      autoValidate: false,
      authorizationChecker: ({ context }) => context.query.user === 'ann',
      filters: [{ onAuthorization: ({ ctx }) => seen.push(bodyErrorOf(ctx).status) }],
    });
    const ask = {
      method: 'POST',
      body,
      headers: { 'content-type': 'application/json', ...headers },
    };

    expect((await site.request('/private', ask)).status).toBe(401);
    expect(await site.request('/private?user=ann', ask)).toMatchObject({
      status,
      headers: { 'content-type': 'application/problem+json' },
      json: { status, detail: expect.stringContaining('The body could not be read') },
    });
    expect([seen, runs]).toEqual([[status], 0]);
  });
});

test("an unreadable body never reaches the app's other routes as an empty one", async () => {
  const site = await mount({ controllers }, (ctx, next) =>
    next().catch((error) => (ctx.status = error.status)),
  );
  const seen = jest.fn();
  site.app.use(seen);
  const other = await listen(site.app);
  const reply = await other.request('/other', {
    method: 'POST',
    body: '{',
    headers: { 'content-type': 'application/json' },
  });
  expect([reply.status, seen.mock.calls.length]).toEqual([400, 0]);
});
