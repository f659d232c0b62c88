import type Koa from 'koa';
import { createServer } from 'routing-controllers';
import { provideLogger } from '../common/logger';
import { badOption, checkOptions, type Rule, rules } from '../common/options';
import { MvcDriver } from './driver/mvc-driver';
import type { MvcOptions } from './options';

const OWN_OPTIONS: Record<string, Rule> = {
  filters: [Array.isArray, 'a list of filters or filter classes'],
  problemDetails: rules.flag,
  autoValidate: rules.flag,
  formatters: [
    (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
    'an object of formatters by name',
  ],
};

/** Those of routing-controllers go to it unchecked. They are listed so that a misspelt `filters` fails. */
const INHERITED_OPTIONS = [
  'authorizationChecker',
  'classToPlainTransformOptions',
  'classTransformer',
  'controllers',
  'cors',
  'currentUserChecker',
  'defaultErrorHandler',
  'defaults',
  'development',
  'errorOverridingMap',
  'interceptors',
  'middlewares',
  'plainToClassTransformOptions',
  'routePrefix',
  'validation',
].map((name): [string, Rule] => [name, [() => true, '']]);

/**
 * Mounts controllers as `useKoaServer` does, with the filter pipeline around each action.
 *
 * @example useMvcServer(app, { controllers: [NewsController], filters: [LogAction] });
 */
export function useMvcServer<App extends Koa>(app: App, options: MvcOptions = {}): App {
  if (typeof (app as Partial<Koa> | undefined)?.use !== 'function') {
    throw badOption('useMvcServer', 'pass the Koa app first, and the options second.');
  }
  checkOptions('useMvcServer', options, {
    ...OWN_OPTIONS,
    ...Object.fromEntries(INHERITED_OPTIONS),
  });
  if (options.problemDetails && options.defaultErrorHandler === false) {
    throw badOption(
      'useMvcServer',
      '"problemDetails" answers errors, but "defaultErrorHandler: false" leaves them to Koa. Remove one.',
    );
  }
  provideLogger();
  createServer(new MvcDriver(app, options), options);
  return app;
}
