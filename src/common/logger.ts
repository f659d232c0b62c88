import createDebug from 'debug';
import { registry } from './registry';

/**
 * Where the library reports. `console` and pino both fit. It is also the typedi token:
 * `Container.set(Logger, pino())`. Without one, `console` is used.
 */
export abstract class Logger {
  abstract info(fields: object, message: string): void;
  abstract warn(fields: object, message: string): void;
  abstract error(fields: object, message: string): void;
}

/** Lets filters and services inject `Logger` in an app that has set none. */
export function provideLogger(): void {
  if (!registry().has(Logger)) registry().set<Logger>(Logger, () => console);
}
provideLogger();

export function currentLogger(): Logger {
  provideLogger();
  return registry().get(Logger);
}

/** @internal Traces decisions under `DEBUG=stillpage`. */
export const debug: createDebug.Debugger = createDebug('stillpage');
