import { type Constructable, Container } from '../../internals/peers/typedi';
import { StillpageError } from '../../common/errors';
import { registrationOf } from '../../internals/typedi/registrations';
import { type Attachment, orderRule } from './decorators';
import type { Filter } from '../filter';
import { nameOf, planned, type PlannedFilter } from '../running/filter-plan';
import { type Class, recipeOf } from '../injection/construct';
import { Lifetimes } from '../injection/lifetimes';
import { RequestScope } from '../injection/request-scope';
import { stagedUseOf } from '../staged-middleware';

export const HOOKS = [
  'onAuthorization',
  'onResourceExecuting',
  'onResourceExecuted',
  'onResourceExecution',
  'onActionExecuting',
  'onActionExecuted',
  'onActionExecution',
  'onException',
  'onResultExecuting',
  'onResultExecuted',
  'onResultExecution',
] as const;

/** An entry of `filters`: a class comes from typedi if it is registered there. */
export function toAttachment(filter: Filter | Class<Filter>): Attachment {
  if (typeof filter !== 'function') return { form: 'instance', filter };
  return { form: registrationOf(filter) ? 'service' : 'type', filter };
}

/** Proves at start-up that a filter can be made and has hooks. `where` opens the error's text. */
export function resolveFilter(attachment: Attachment, where: string): PlannedFilter {
  try {
    checkForm(attachment);
    const { source, specimen } = instantiate(attachment);
    checkHooks(specimen);
    return { source, specimen, order: attachment.order ?? specimen.order ?? 0 };
  } catch (cause) {
    const name = attachment.filter ? nameOf(attachment.filter) : String(attachment.filter);
    const message = `${where}: the filter ${name} cannot be used. ${explain(cause)}`;
    throw new StillpageError('STILLPAGE_BAD_FILTER', message, { cause });
  }
}

export function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const missing = error.name === 'ServiceNotFoundError'; // typedi 0.8 does not export the class.
  return missing ? `It injects a service that typedi lacks. ${error.message}` : error.message;
}

function checkForm({ form, filter }: Attachment): void {
  if (!filter) throw new Error('Look for a circular import.');
  if (stagedUseOf(filter))
    throw new Error('It is a middleware: put it in @UseBefore or @UseAfter.');
  if (form === 'instance' && typeof filter === 'function') {
    throw new Error(
      '@UseFilter takes an instance. For a class, use @TypeFilter or @ServiceFilter.',
    );
  }
  if (form !== 'instance' && typeof filter !== 'function') {
    throw new Error('It is not a class. For an instance, use @UseFilter.');
  }
}

function instantiate(attachment: Attachment): Omit<PlannedFilter, 'order'> {
  if (attachment.form === 'instance') return planned(attachment.filter);
  const { form, filter: type, args = [] } = attachment;
  if (form === 'type') {
    const recipe = recipeOf(type);
    for (let index = args.length; index < type.length; index++) {
      if (!recipe.parameters[index]) throw unfilledParameter(index);
    }
    new Lifetimes().injectsScoped(type, args.length);
    return perRequest((scope) => scope.build(recipe, args));
  }
  const registration = registrationOf(type);
  if (!registration) {
    throw new Error('It is not registered in typedi. Add @Service(), or use @TypeFilter.');
  }
  new Lifetimes().isPerRequest(type);
  if (registration.transient)
    return perRequest((scope) => scope.get<Filter>(type as Constructable<Filter>));
  return planned(Container.of().get(type as Constructable<Filter>));
}

function unfilledParameter(index: number): Error {
  return new Error(
    `Nothing fills constructor parameter ${index + 1}. Pass it in "args" or give it a default. ` +
      'To inject it, give it a class type or @Inject(token), and decorate the filter with ' +
      '@Service() so that TypeScript records the types. tsx and esbuild record none.',
  );
}

/** Hooks, `order` and `alwaysRun` may be instance fields, so one instance is built to read them. */
function perRequest(create: (scope: RequestScope) => Filter): Omit<PlannedFilter, 'order'> {
  const scope = new RequestScope();
  try {
    return { specimen: create(scope), source: (call) => call.filterFrom(create) };
  } finally {
    void scope.release();
  }
}

function checkHooks(filter: Filter): void {
  const present = HOOKS.filter((hook) => filter[hook] !== undefined);
  if (present.length === 0) throw new Error(`It has no hook. Give it one of: ${HOOKS.join(', ')}.`);
  const broken = present.find((hook) => typeof filter[hook] !== 'function');
  if (broken) throw new Error(`Its "${broken}" must be a function.`);
  const [accepts, expected] = orderRule;
  if (!accepts(filter.order ?? 0)) throw new Error(`Its "order" must be ${expected}.`);
}
