import { isDeepStrictEqual, types } from 'node:util';
import { kindOf } from '../../http/body-kind';
import type { ErrorTypes } from '../settings/route-lessons';

interface Kept {
  readonly type: string;
  readonly message: string;
  readonly fields: object;
  /** Own properties that are not enumerable. An error from release 2 has none. */
  readonly hidden?: object;
}

/** An error as the body of a page, unless it has more than plain data. */
export function packError(error: unknown, prototypes: ErrorTypes): Buffer | undefined {
  if (!types.isNativeError(error) || Object.getOwnPropertySymbols(error).length > 0)
    return undefined;
  const prototype = Object.getPrototypeOf(error) as object;
  const type = typeOf(prototype);
  if ((prototypes.get(type) ?? prototype) !== prototype || hasPrivateFields(prototype)) {
    return undefined;
  }
  try {
    const fields = { ...error, stack: undefined };
    const names = Object.getOwnPropertyNames(error).filter(
      (n) => !(n in fields) && n !== 'message',
    );
    const hidden = Object.fromEntries(names.map((name) => [name, Reflect.get(error, name)]));
    const text = JSON.stringify({ type, message: error.message, fields, hidden } satisfies Kept);
    if (kindOf([fields, hidden]) !== 'json') return undefined;
    const body = Buffer.from(text);
    if (!hasSameGetters(error, unpackError(body, new Map([[type, prototype]])))) return undefined;
    prototypes.set(type, prototype);
    return body;
  } catch {
    return undefined;
  }
}

function chainOf(prototype: object | null): object[] {
  return prototype
    ? [prototype, ...chainOf(Object.getPrototypeOf(prototype) as object | null)]
    : [];
}

/** A copy would lack them, and its methods would throw. */
function hasPrivateFields(prototype: object): boolean {
  const sourceOf = ({ constructor }: object): string =>
    Function.prototype.toString.call(constructor);
  return chainOf(prototype).some((it) =>
    /\.#[\w$]|_+(class)?[pP]rivate(Field)?Get/.test(sourceOf(it)),
  );
}

/** A getter may take its value from somewhere else than the error's own properties. */
function hasSameGetters(error: Error, copy: Error): boolean {
  return chainOf(Object.getPrototypeOf(error) as object)
    .flatMap((it) => Object.entries(Object.getOwnPropertyDescriptors(it)))
    .filter(([name, descriptor]) => 'get' in descriptor && name !== 'stack')
    .every(([name]) => isDeepStrictEqual(Reflect.get(error, name), Reflect.get(copy, name)));
}

/** False until this process has seen an error of that class. */
export function canUnpackError(body: Buffer, prototypes: ErrorTypes): boolean {
  return prototypes.has((JSON.parse(body.toString()) as Kept).type);
}

/** An error like the one that the action threw, for the app's handlers to answer as they did then. */
export function unpackError(body: Buffer, prototypes: ErrorTypes): Error {
  const { type, message, fields, hidden = {} } = JSON.parse(body.toString()) as Kept;
  const error = Object.setPrototypeOf(new Error(message), prototypes.get(type) ?? null) as Error;
  for (const [name, value] of Object.entries(hidden) as [string, unknown][]) {
    Object.defineProperty(error, name, { value, writable: true, configurable: true });
  }
  return Object.defineProperties(error, Object.getOwnPropertyDescriptors(fields));
}

function typeOf(prototype: object | null): string {
  if (!prototype) return '';
  const base = Object.getPrototypeOf(prototype) as object | null;
  // Two libraries have a `NotFoundError` that extends an `HttpError`.
  return `${prototype.constructor.name}(${Object.keys(prototype).join()}) ${typeOf(base)}`;
}
