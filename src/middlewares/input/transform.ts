import {
  type ClassTransformOptions,
  plainToInstance,
} from '../../internals/peers/class-transformer';
import { BadInput } from '../body/bad-input';
import { type Fields, type ModelClass, rulesOf } from './model';

/** A `@Transform` could not deal with what was sent for this field. */
export class Untransformable extends Error {
  constructor(readonly path: string) {
    super(`${path} has a value that cannot be converted`);
  }
}

/** As `plainToInstance`, but a `@Transform` that trips over a value is the sender's fault. */
export function transform(
  type: ModelClass,
  plain: Fields,
  prefix: string,
  options: ClassTransformOptions | undefined,
): object {
  try {
    return plainToInstance(type, plain, options);
  } catch (error) {
    if (!isAnonymous(error)) throw withStatus(error);
    const failsWith = (fields: Fields): boolean => {
      try {
        plainToInstance(type, fields, options);
        return false;
      } catch (again) {
        return isAnonymous(again) && again.message === error.message;
      }
    };
    const sent = Object.keys(rulesOf(type)).filter((name) => Object.hasOwn(plain, name));
    const culprit = failsWith({})
      ? undefined
      : sent.find((name) => failsWith({ [name]: plain[name] }));
    if (culprit !== undefined) throw new Untransformable(prefix + culprit);
    throw new BadInput('The body lacks a value, or has one that cannot be converted.');
  }
}

/** Thrown from middleware, an `HttpError` of routing-controllers goes to Koa, which reads other names. */
function withStatus(error: unknown): unknown {
  const { httpCode, status } = Object(error) as Fields;
  if (typeof httpCode !== 'number' || status !== undefined) return error;
  const hidden = (value: unknown): PropertyDescriptor => ({
    value,
    writable: true,
    configurable: true,
  });
  return Object.defineProperties(error, {
    status: hidden(httpCode),
    expose: hidden(httpCode < 500),
  });
}

/** An error with a class, a status or a code of its own is the app's to answer. */
function isAnonymous(error: unknown): error is Error {
  const { constructor, status, statusCode, httpCode, code } = Object(error) as Fields;
  const kind = typeof constructor === 'function' ? constructor.name : '';
  // Node's own complaints about an argument, as from `new URL()`, have such codes.
  const ownCode = typeof code === 'string' && code.startsWith('ERR_INVALID_') ? undefined : code;
  return (
    /^(Type|Syntax|Range|URI|)Error$/.test(kind) &&
    (status ?? statusCode ?? httpCode ?? ownCode) === undefined
  );
}
