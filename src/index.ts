import './internals/typedi/share-registry';

export * from './shared-exports';

// Static pages
export { PurgePages } from './middlewares/purge-pages';
export { StaticPage } from './middlewares/static-page';
export { ReadsMany, ReadsOne, Writes } from './services/pages/tracking-decorators';

// Checks
export { EntityExists, type EntityExistsOptions } from './middlewares/entity-exists';
export { Entity } from './middlewares/input/entity-param';
export { LimitItems, type LimitItemsOptions } from './middlewares/limit-items';
export { readBody, type ReadBodyOptions } from './middlewares/read-body';
export { ValidateBody, type ValidateBodyOptions } from './middlewares/validate-body';

// Filters
export type { ActionArguments } from './pipeline/binding/action-arguments';
export { Area } from './pipeline/attaching/area';
export type {
  ActionDescriptor,
  ActionExecutedContext,
  ActionExecutingContext,
  ActionFilter,
  AuthorizationContext,
  AuthorizationFilter,
  ExceptionContext,
  ExceptionFilter,
  Filter,
  FilterContext,
  Next,
  ResourceExecutedContext,
  ResourceExecutingContext,
  ResourceFilter,
  ResultExecutedContext,
  ResultExecutingContext,
  ResultFilter,
} from './pipeline/filter';
export { ModelState } from './pipeline/binding/model-state';
export { type Problem, sendProblem } from './pipeline/results/problem';
export { type ActionResult, Results } from './pipeline/results/results';
export { bodyErrorOf } from './pipeline/binding/body-error';
export {
  type FilterDecorator,
  type FilterOptions,
  ServiceFilter,
  TypeFilter,
  type TypeFilterOptions,
  UseFilter,
} from './pipeline/attaching/decorators';
export { ErrorView } from './pipeline/filters/error-view';
export { FormatFilter, Produces } from './pipeline/filters/format-filter';
export { LogAction } from './pipeline/filters/log-action';
export { RequireRole } from './pipeline/filters/require-role';
export { ResponseHeader } from './pipeline/filters/response-header';
export type { Formatter } from './pipeline/results/formats';
export { ModelStateParam } from './pipeline/driver/model-state-param';
export type { MvcOptions } from './pipeline/driver/options';
export { RequestScoped } from './pipeline/injection/request-scope';
export { useMvcServer } from './pipeline/driver/use-mvc-server';
