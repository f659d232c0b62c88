import {
  DeleteObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type PutObjectCommandInput,
  type S3Client,
  type S3ServiceException,
} from '@aws-sdk/client-s3';
import { StillpageError } from '../../../common/errors';
import { parseRetryAfter } from '../outbox/retries';

type Failure = Partial<S3ServiceException>;

interface BuiltRequest {
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
}

const ANY_KEY = 'stillpage';

/** The objects under one prefix of a bucket. Names leave the prefix out. */
export class S3Bucket {
  readonly #client: S3Client;
  readonly name: string;
  readonly prefix: string;

  constructor(client: S3Client, name: string, prefix: string) {
    this.#client = client;
    this.name = name;
    this.prefix = prefix;
  }

  /**
   * The bucket's URL, without sending anything. Only a request shows it, since the SDK takes its
   * endpoint from options, the environment or a profile. Empty for a client that builds none.
   */
  async url(): Promise<string> {
    let url = '';
    const command = new HeadObjectCommand({ Bucket: this.name, Key: ANY_KEY });
    command.middlewareStack.add(
      () =>
        async ({ request }) => {
          const { protocol, hostname, port, path } = request as BuiltRequest;
          url = `${protocol}//${hostname}${port ? `:${port}` : ''}${path.slice(0, -ANY_KEY.length)}`;
          return { output: { $metadata: {} }, response: {} };
        },
      { step: 'build', priority: 'low' },
    );
    await this.#client.send(command).catch(rethrow);
    return url;
  }

  async put(
    name: string,
    content: Omit<PutObjectCommandInput, 'Bucket' | 'Key'>,
    abortSignal: AbortSignal,
  ): Promise<void> {
    const command = new PutObjectCommand({ ...content, ...this.#objectOf(name) });
    await this.#client.send(command, { abortSignal }).catch(rethrow);
  }

  async delete(name: string, abortSignal: AbortSignal): Promise<void> {
    const command = new DeleteObjectCommand(this.#objectOf(name));
    await this.#client.send(command, { abortSignal }).catch(rethrow);
  }

  /** `undefined` if there is no such object. */
  async metadataOf(
    name: string,
    abortSignal: AbortSignal,
  ): Promise<Record<string, string> | undefined> {
    try {
      const command = new HeadObjectCommand(this.#objectOf(name));
      return (await this.#client.send(command, { abortSignal })).Metadata ?? {};
    } catch (error) {
      return (error as Failure).$metadata?.httpStatusCode === 404 ? undefined : rethrow(error);
    }
  }

  async *list(start: string, abortSignal: AbortSignal): AsyncIterable<string> {
    const folder = { Bucket: this.name, Prefix: this.prefix + start };
    let next: string | undefined;
    do {
      const command = new ListObjectsV2Command({ ...folder, ContinuationToken: next });
      const listing = await this.#client.send(command, { abortSignal }).catch(rethrow);
      for (const { Key = '' } of listing.Contents ?? []) yield Key.slice(this.prefix.length);
      next = listing.NextContinuationToken;
    } while (next);
  }

  #objectOf(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.name, Key: this.prefix + name };
  }
}

/** Leaves out the SDK's own error, which can quote the signed request with its session token. */
function rethrow(error: unknown): never {
  const { name, message, $metadata, $response } = error as Failure;
  const status = $metadata?.httpStatusCode;
  const what = status ? `answered ${status}` : 'could not be reached';
  throw Object.assign(
    new StillpageError('STILLPAGE_PUBLISH_FAILED', `S3 ${what}: ${name}: ${message}`),
    { status, retryAfterMs: parseRetryAfter($response?.headers['retry-after'], Date.now()) },
  );
}
