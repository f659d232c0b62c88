export type { ActionArguments } from './action-arguments';
export { Area } from './area';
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
} from './filter';
export { ModelState } from './model-state';
export { type Problem, sendProblem } from './problem';
export { type ActionResult, Results } from './results';
export { bodyErrorOf } from './body-error';
export {
  type FilterDecorator,
  type FilterOptions,
  ServiceFilter,
  TypeFilter,
  type TypeFilterOptions,
  UseFilter,
} from './decorators';
export { ErrorView } from './filters/error-view';
export { FormatFilter, Produces } from './filters/format-filter';
export { LogAction } from './filters/log-action';
export { RequireRole } from './filters/require-role';
export { ResponseHeader } from './filters/response-header';
export type { Formatter } from './formats';
export { ModelStateParam } from './model-state-param';
export type { MvcOptions } from './options';
export { RequestScoped } from './request-scope';
export { useMvcServer } from './use-mvc-server';
