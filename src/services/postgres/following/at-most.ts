import timers from 'node:timers';

// Taken now, so that an app's tests with fake timers still get their answers.
const { setTimeout, clearTimeout } = timers;

/** Resolves as `work` does, or to nothing after this time. */
export async function atMost<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(resolve, ms, undefined)));
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}
