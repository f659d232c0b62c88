import type { Context } from 'koa';

type Response = Context['response'] & { [SOURCE]?: BodySource };

/** Stands behind `ctx.body` in place of Koa's own field. */
export interface BodySource {
  get(): unknown;
  set(value: unknown): void;
}

const SOURCE = Symbol('body source');

/** Shared by all responses, so that they keep one shape. */
const BODY: PropertyDescriptor & ThisType<Response> = {
  configurable: true,
  get(): unknown {
    const source = this[SOURCE];
    return source ? source.get() : Reflect.get(Object.getPrototypeOf(this) as object, 'body', this);
  },
  set(value: unknown) {
    const source = this[SOURCE];
    if (source) source.set(value);
    else assignThroughKoa(this, value);
  },
};

/**
 * Shadows the public `body` of one response. Koa's setter changes headers and destroys a stream, so
 * it cannot be used for a body that is only shown for a while. Gives the source that this replaces.
 */
export function overrideBody(response: Response, source?: BodySource): BodySource | undefined {
  const replaced = response[SOURCE];
  if (!(SOURCE in response)) Object.defineProperty(response, 'body', BODY);
  response[SOURCE] = source;
  return replaced;
}

/** Lets Koa set the status and headers that go with this body. */
export function assignThroughKoa(response: Response, value: unknown): void {
  Reflect.set(Object.getPrototypeOf(response) as object, 'body', value, response);
}

/** Lets views be rendered without their writing the response. Gives the function that ends this. */
export function setBodyAside({ res, response }: Context): () => void {
  const headers = ['Content-Type', 'Content-Length'].map((it) => [it, res.getHeader(it)] as const);
  let body: unknown;
  const replaced = overrideBody(response, { get: () => body, set: (it) => void (body = it) });
  return () => {
    overrideBody(response, replaced);
    for (const [name, value] of res.headersSent ? [] : headers) {
      if (value !== undefined) res.setHeader(name, value);
      else if (res.hasHeader(name)) res.removeHeader(name);
    }
  };
}
