import type Koa from 'koa';
import { createServer } from '../../internals/peers/routing-controllers';
import { provideLogger } from '../../common/logger';
import { badOption, checkOptions, type Rule, rules } from '../../common/options';
import { afterContainerReset } from '../../internals/typedi/container-reset';
import { MvcDriver } from './mvc-driver';
import type { MvcOptions } from './options';

// Filters and services can inject `Logger` also after a test has emptied the container.
afterContainerReset(provideLogger);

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
  const driver = new MvcDriver(app, options);
  createServer(driver, options);
  driver.checkRoutes();
  return app;
}
