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
export type { Problem } from './problem';
export { type ActionResult, Results } from './results';
