import { isThenable } from '../common/thenable';

/**
 * Every hook may be async, but most are not. These helpers stay synchronous until they meet a
 * promise, so a request pays only for the waiting that it really does.
 */
export type Eventually<T> = T | Promise<T>;

/** Like `next(await value)`. */
export function andThen<T, U>(
  value: Eventually<T>,
  next: (value: T) => Eventually<U>,
): Eventually<U> {
  return isThenable<T>(value) ? Promise.resolve(value).then(next) : next(value);
}

/** Like `try { return await work() } catch (error) { return recover(error) }`. */
export function attempt<T>(
  work: () => Eventually<T>,
  recover: (error: unknown) => Eventually<T>,
): Eventually<T> {
  let value: Eventually<T>;
  try {
    value = work();
  } catch (error) {
    return recover(error);
  }
  return isThenable<T>(value) ? Promise.resolve(value).then(undefined, recover) : value;
}

export function ignore(): void {}
