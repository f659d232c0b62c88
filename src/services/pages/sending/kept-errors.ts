import { types } from 'node:util';
import { kindOf } from '../../http/body-kind';

/** The classes of a route's errors that are kept as pages, by their chain of names. */
export type ErrorTypes = Map<string, object>;

interface Kept {
  readonly type: string;
  readonly message: string;
  readonly fields: object;
}

/** An error as the body of a page, unless it has more than plain data. */
export function packError(error: unknown, prototypes: ErrorTypes): Buffer | undefined {
  if (!types.isNativeError(error)) return undefined;
  const isKept = (name: string | symbol): boolean =>
    name === 'stack' || name === 'message' || Object.keys(error).includes(name as string);
  if (!Reflect.ownKeys(error).every(isKept)) return undefined;
  const prototype = Object.getPrototypeOf(error) as object;
  const type = typeOf(prototype);
  if ((prototypes.get(type) ?? prototype) !== prototype) return undefined;
  try {
    const fields = { ...error, stack: undefined };
    const text = JSON.stringify({ type, message: error.message, fields } satisfies Kept);
    if (kindOf(fields) !== 'json') return undefined;
    prototypes.set(type, prototype);
    return Buffer.from(text);
  } catch {
    return undefined;
  }
}

/** False until this process has seen an error of that class. */
export function canUnpackError(body: Buffer, prototypes: ErrorTypes): boolean {
  return prototypes.has((JSON.parse(body.toString()) as Kept).type);
}

/** An error like the one that the action threw, for the app's handlers to answer as they did then. */
export function unpackError(body: Buffer, prototypes: ErrorTypes): Error {
  const { type, message, fields } = JSON.parse(body.toString()) as Kept;
  const error = Object.setPrototypeOf(new Error(message), prototypes.get(type) ?? null) as Error;
  return Object.defineProperties(error, Object.getOwnPropertyDescriptors(fields));
}

function typeOf(prototype: object | null): string {
  if (!prototype) return '';
  const base = Object.getPrototypeOf(prototype) as object | null;
  // Two libraries have a `NotFoundError` that extends an `HttpError`.
  return `${prototype.constructor.name}(${Object.keys(prototype).join()}) ${typeOf(base)}`;
}
