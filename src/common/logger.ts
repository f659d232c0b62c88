import createDebug from 'debug';
import { Container } from 'typedi';
import { tokenOf } from './token';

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
  if (!Container.has(tokenOf(Logger)))
    Container.set({ id: tokenOf(Logger), factory: () => console });
}
provideLogger();

export function currentLogger(): Logger {
  provideLogger();
  return Container.get(tokenOf(Logger));
}

/** @internal Traces decisions under `DEBUG=stillpage`. */
export const debug: createDebug.Debugger = createDebug('stillpage');
