import path from 'node:path';
import { inspect } from 'node:util';
import { ListObjectsV2Command, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { S3Publisher, S3PublisherOptions } from '../../src/s3';
import { asciiDisposition } from '../../src/services/http/content-disposition';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { listen, request } from '../helpers/http';
import { start } from '../helpers/processes';
import { eventually } from '../helpers/timing';
import { ORIGIN, rig } from './support/rig';
import { startSite } from './support/site';

let endpoint: string;
let folders = 0;

async function startS3() {
  // s3rver makes its continuation tokens with DES.
  const args = ['--openssl-legacy-provider', path.join(__dirname, 'support/s3rver.js'), tempDir()];
  const [, port] = await start(process.execPath, args).printed(/port (\d+)\./);
  return `http://127.0.0.1:${port}`;
}

beforeAll(async () => void (endpoint = await startS3()));

function connect(address: string, sessionToken?: string) {
  const client = new S3Client({
    endpoint: address,
    region: 'us-east-1',
    defaultsMode: 'standard',
    forcePathStyle: true,
    maxAttempts: 1,
    credentials: { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER', sessionToken },
  });
  onCleanup(() => client.destroy());
  return client;
}

function bucket(options: Partial<S3PublisherOptions> = {}) {
  const { client = connect(endpoint), prefix = `site${++folders}` } = options;
  const site = rig([
    new S3Publisher({ bucket: 'site', origin: ORIGIN, ...options, client, prefix }),
  ]);
  const holds = (keys: string[]) =>
    eventually(async () => {
      const command = new ListObjectsV2Command({ Bucket: 'site', Prefix: `${prefix}/` });
      const { Contents = [] } = await client.send(command);
      expect(Contents.map(({ Key }) => Key.slice(prefix.length + 1)).sort()).toEqual(keys.sort());
    });
  const get = (key: string) => request(endpoint, `/site/${prefix}/${key}`);
  return { ...site, client, prefix, holds, get };
}

/** A client whose listings are MinIO's: an object hides all that has its name as a folder. */
function likeMinio() {
  const client = connect(endpoint);
  client.middlewareStack.add(
    (next) => async (args) => {
      const result: any = await next(args);
      const { Contents: all } = result.output;
      result.output.Contents = all?.filter(
        ({ Key }) => !all.some((other) => Key.startsWith(`${other.Key}/`)),
      );
      return result;
    },
    { step: 'initialize' },
  );
  return client;
}

test.each([
  ['attachment; filename="a b.csv"', 'attachment; filename="a b.csv"'],
  ['inline; filename=é.txt', `inline; filename="_.txt"; filename*=UTF-8''%C3%A9.txt`],
  [
    `attachment; filename="é;\\"(x)'.txt"; size=1`,
    `attachment; filename="_;_(x)'.txt"; filename*=UTF-8''%C3%A9%3B%22%28x%29%27.txt; size=1`,
  ],
  [
    `attachment; filename="ü?"; filename*=UTF-8''%C3%BC%E2%82%AC`,
    `attachment; filename="_?"; filename*=UTF-8''%C3%BC%E2%82%AC`,
  ],
  [
    `attachment; filename="${Buffer.from('я').toString('latin1')}"`,
    `attachment; filename="_"; filename*=UTF-8''%D1%8F`,
  ],
])('Content-Disposition: %s', (header, sent) => {
  expect(asciiDisposition(header)).toBe(sent);
});

describe('S3Publisher', () => {
  test('moved to a bucket of the same name at another endpoint, and back, keeps both true', async () => {
    const here = bucket();
    await here.put('/a', 'a');
    await here.put('/b', 'b');
    await here.holds(['a', 'b']);
    await here.idle();
    await here.publishing.close();
    const { store, clock, prefix } = here;
    const deploy = (address: string) => {
      const options = { client: connect(address), bucket: 'site', prefix, origin: ORIGIN };
      return rig([new S3Publisher(options)], { store, clock });
    };

    const elsewhere = await startS3();
    const there = deploy(elsewhere);
    const statusThere = async () => (await request(elsewhere, `/site/${prefix}/a`)).status;
    await eventually(async () => (await statusThere()) === 200);
    await there.purge(['/a']);
    await eventually(async () => (await statusThere()) === 404);
    await there.publishing.close();

    deploy(endpoint);
    await here.holds(['b']);
  });

  test('knows an endpoint from the environment, and on AWS only the name counts', async () => {
    const destination = (region = 'eu-west-1') => {
      const credentials = { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' };
      const requestHandler = { handle: () => Promise.reject(new Error('Nothing is to be sent.')) };
      const client = new S3Client({
        region,
        credentials,
        requestHandler,
        defaultsMode: 'standard',
      });
      return new S3Publisher({ client, bucket: 'site', prefix: 'p', origin: ORIGIN }).destination();
    };
    expect([await destination(), await destination('us-east-1')]).toEqual(['site/p/', 'site/p/']);
    process.env.AWS_ENDPOINT_URL_S3 = endpoint;
    onCleanup(() => delete process.env.AWS_ENDPOINT_URL_S3);
    expect(await destination()).toContain(`${endpoint}/site/`);
  });

  test('puts each page under its path with its headers, and deletes it when it goes', async () => {
    const site = bucket();
    for (const url of ['/', '/news', '/news/', '/index.html', encodeURI('/я b'), '/news?page=2']) {
      await site.put(url, `page ${url}`);
    }
    await site.put('/api/1', '{}', {
      contentType: 'application/json; charset=utf-8',
      headers: [
        ['Cache-Control', 'public, max-age=5'],
        ['Content-Language', 'de'],
      ],
    });
    await site.put('/csp', 'x', { headers: [['Content-Security-Policy', 'sandbox']] });
    await site.holds(['index.html', 'news', 'news/index.html', 'я b', 'api/1']);
    await site.idle();

    const home = await site.get('index.html');
    expect(home.text).toBe('page /');
    expect(home.headers['content-encoding']).toBeUndefined();
    expect(home.headers).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'public, max-age=0, must-revalidate',
    });
    expect((await site.get('api/1')).headers).toMatchObject({
      'content-type': 'application/json; charset=utf-8',
      'cache-control': 'public, max-age=5',
      'content-language': 'de',
    });

    await site.purge(['/news', '/index.html']);
    await site.idle();
    await site.holds(['index.html', 'news/index.html', 'я b', 'api/1']);
    site.clock.advance(600_000);
    await site.holds([]);
  });

  test.each(['gzip', 'br'] as const)('stores %s when asked to', async (encoding) => {
    const site = bucket({ encoding });
    await site.put('/a', 'привет');
    await eventually(async () =>
      expect(await site.get('a')).toMatchObject({
        text: 'привет',
        headers: { 'content-encoding': encoding },
      }),
    );
  });

  test('for a new store it deletes its own objects, on every page of the listing, and no others', async () => {
    const site = bucket();
    for (const Key of [`${site.prefix}/logo`, `${site.prefix}/about`]) {
      await site.client.send(new PutObjectCommand({ Bucket: 'site', Key, Body: 'mine' }));
    }
    for (const url of ['/', '/about', '/x', '/y/', encodeURI('/я')]) await site.put(url, 'page');
    await site.later(() => site.events.publishError.length > 0);
    expect(site.events.publishError[0].error.message).toMatch(/about was not written by/);
    await site.holds(['about', 'logo', 'index.html', 'x', 'y/index.html', 'я']);
    await site.publishing.close();

    const client = connect(endpoint);
    client.middlewareStack.add(
      (next) => (args: any) => next({ ...args, input: { ...args.input, MaxKeys: 2 } }),
      { step: 'initialize' },
    );
    const next = bucket({ prefix: site.prefix, client });
    await site.holds(['about', 'logo']);
    await next.idle();
    await site.holds(['about', 'logo']);
    expect((await site.get('about')).text).toBe('mine');
  });

  test('publishes an attachment with any name, in headers whose bytes are what was signed', async () => {
    const client = connect(endpoint);
    const signed: string[] = [];
    client.middlewareStack.add(
      (next) => (args: any) => (
        signed.push(...Object.values<string>(args.request.headers)),
        next(args)
      ),
      { step: 'deserialize' },
    );
    const publisher = new S3Publisher({
      client,
      bucket: 'site',
      prefix: 'files',
      origin: 'http://site.test',
    });
    const site = await startSite({ publishers: [publisher] });
    await site.request('/menu', { headers: { host: 'site.test' } });
    await eventually(async () =>
      expect((await request(endpoint, '/site/files/menu')).headers['content-disposition']).toBe(
        `attachment; filename="men_.csv"; filename*=UTF-8''men%C3%BC.csv`,
      ),
    );
    // It is signed as UTF-8, and sent as Latin-1.
    expect(Buffer.from(signed.join(), 'latin1')).toEqual(Buffer.from(signed.join()));
  });

  test('leaves a page with other text than ASCII in a header to the app, and says so', async () => {
    const site = bucket();
    await site.put('/a', 'x', { headers: [['Content-Language', 'français']] });
    await site.publishing.close();
    await site.holds([]);
    expect(site.logger.lines[0].message).toMatch(/only ASCII in a header, and it has "français"/);
  });

  test('where one object hides another from listings, a resync still withdraws both', async () => {
    const site = bucket({ client: likeMinio() });
    const urls = ['/news/7', '/news', '/news/', '/news/7/comments'];
    for (const url of urls) await site.put(url, 'page');
    const statuses = () =>
      Promise.all(
        ['news/7', 'news', 'news/index.html', 'news/7/comments'].map(
          async (key) => (await site.get(key)).status,
        ),
      );
    await eventually(async () => expect(await statuses()).toEqual([200, 200, 200, 200]));
    await site.publishing.close();

    const next = bucket({ prefix: site.prefix, client: likeMinio() });
    await next.holds([]);
    expect(await statuses()).toEqual([404, 404, 404, 404]);
  });

  test('reports a refusal without the session token, and keeps its Retry-After', async () => {
    const refusing = await listen({
      callback: () => (req, res) =>
        res
          .writeHead(403, { 'retry-after': '2' })
          .end(
            `<Error><Code>SignatureDoesNotMatch</Code><Message>Check your key.</Message><CanonicalRequest>${req.headers['x-amz-security-token']}</CanonicalRequest></Error>`,
          ),
    });
    const site = bucket({ client: connect(refusing.origin, 'session-secret') });
    await site.later(() => site.events.publishError.length > 0);
    expect(site.events.publishError[0].error).toMatchObject({
      message: 'S3 answered 403: SignatureDoesNotMatch: Check your key.',
      retryAfterMs: 2000,
    });
    expect(inspect([site.events, site.logger.lines], { depth: null })).not.toContain(
      'session-secret',
    );
  });

  test('refuses wrong options', () => {
    const good = { client: connect(endpoint), bucket: 'site', origin: ORIGIN };
    expect(() => new S3Publisher({ ...good, client: {} as any })).toThrow(/must be an S3Client/);
    expect(() => new S3Publisher({ ...good, encoding: 'zip' as any })).toThrow(/"encoding"/);
  });
});
