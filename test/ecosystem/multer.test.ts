import { IsBoolean, IsString } from 'class-validator';
import type Koa from 'koa';
import {
  Authorized,
  BadRequestError,
  Body,
  JsonController,
  Post,
  UploadedFile,
  UploadedFiles,
  UseBefore,
} from 'routing-controllers';
import { ExceptionContext, readBody, Results, ValidateBody } from '../../src';
import { mounts, SIGNED_IN } from '../checks/support/mounts';

class Caption {
  @IsString() title: string;
  @IsBoolean() open: boolean;
}

const small = { options: { limits: { fileSize: 10, files: 2 } } };
const refusing = (error: Error) => ({
  options: { fileFilter: (_req, _file, done) => done(error) },
});

@JsonController()
class Uploads {
  @Post('/one') one(@UploadedFile('f', small) file: any) {
    return { size: file.size };
  }
  @Post('/many') many(@UploadedFiles('f', small) files: any[]) {
    return { count: files.length };
  }
  @Post('/filtered') filtered(@UploadedFile('f', refusing(new Error('Not an image'))) file: any) {
    return { size: file.size };
  }
  @Post('/bad') bad(@UploadedFile('f', refusing(new BadRequestError('No'))) file: any) {
    return { size: file.size };
  }
  @Post('/failing') failing(@UploadedFile('f') file: any) {
    throw new Error(`Cannot keep ${file.originalname}`);
  }

  @Post('/captioned')
  @Authorized()
  @UseBefore(ValidateBody)
  captioned(@UploadedFile('f') file: any, @Body() caption: Caption) {
    return { size: file?.size, caption };
  }
}

const tooLarge: Koa.Middleware = (ctx, next) =>
  next().catch((error) => {
    ctx.status = 413;
    ctx.body = { caught: error.code ?? error.message };
  });

const file = (size: number, name = 'f') =>
  `name="${name}"; filename="a.txt"\r\n\r\n${'x'.repeat(size)}`;
const field = (name: string, value: string) => `name="${name}"\r\n\r\n${value}`;
const multipart = (parts: string[], headers: object = SIGNED_IN) => ({
  method: 'POST',
  headers: { 'content-type': 'multipart/form-data; boundary=b', ...headers },
  body: `${parts.map((part) => `--b\r\nContent-Disposition: form-data; ${part}\r\n`).join('')}--b--\r\n`,
});

describe.each(mounts)('multer under $name', (mount) => {
  let site: Awaited<ReturnType<typeof mount.serve>>;
  beforeAll(async () => {
    site = await mount.serve(Uploads, { first: [tooLarge, readBody()] });
  });

  test.each([
    ['LIMIT_FILE_SIZE', '/one', [file(11)]],
    ['LIMIT_UNEXPECTED_FILE', '/one', [file(1, 'other')]],
    ['LIMIT_FILE_COUNT', '/many', [file(1), file(1), file(1)]],
    ['Not an image', '/filtered', [file(1)]],
  ])('lets middleware in front answer %s', async (caught, path, parts) => {
    const reply = await site.request(path, multipart(parts));
    expect([reply.status, reply.json]).toEqual([413, { caught }]);
  });

  test("takes a file within the limits, and handles the action's own error", async () => {
    expect((await site.request('/one', multipart([file(9)]))).json).toEqual({ size: 9 });
    expect((await site.request('/failing', multipart([file(9)]))).status).toBe(500);
  });

  test('has ValidateBody check the fields beside a file, after authorization', async () => {
    const post = (parts: string[], headers?: object) =>
      site.request('/captioned', multipart(parts, headers));
    const fields = [
      field('title', 'A'),
      field('open', '0'),
      field('open', '1'),
      field('role', 'admin'),
    ];
    expect((await post([...fields, file(3)])).json).toEqual({
      size: 3,
      caption: { title: 'A', open: true },
    });
    const reply = await post([field('open', '1'), file(3)]);
    expect([reply.status, Object.keys(reply.json.errors)]).toEqual([422, ['title']]);
    expect((await post([file(3)], {})).status).toBe(401);
    expect(
      (await site.request('/captioned', { method: 'POST', json: {}, headers: SIGNED_IN })).status,
    ).toBe(422);
  });

  test('has ValidateBody refuse a list index in the billions', async () => {
    const parts = [field('title[4000000000]', 'A'), field('open', '1')];
    const reply = await site.request('/captioned', multipart(parts));
    expect([reply.status, Object.keys(reply.json.errors)]).toEqual([422, ['title']]);
  });
});

describe('multer under useMvcServer alone', () => {
  const { serve } = mounts.find(({ isMvc }) => isMvc);

  test('offers its error to exception filters first', async () => {
    const filter = { onException: (c: ExceptionContext) => (c.result = Results.status(422)) };
    const site = await serve(Uploads, { first: [tooLarge], filters: [filter] } as object);
    expect((await site.request('/one', multipart([file(11)]))).status).toBe(422);
  });

  test('answers an error that has a status of its own', async () => {
    const site = await serve(Uploads);
    expect((await site.request('/bad', multipart([file(1)]))).status).toBe(400);
  });
});
