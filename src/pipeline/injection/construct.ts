import type { ContainerInstance, Handler, ServiceIdentifier } from 'typedi';
import { badOption } from '../../common/options';
import { withBaseClasses } from '../../common/base-classes';
import { injections } from '../../internals/typedi/registrations';

export type Class<T = object> = new (...args: never[]) => T;

type Resolve = (container: ContainerInstance) => unknown;

/** How typedi would build a class. An undefined parameter is one that it cannot fill. */
export interface Recipe {
  readonly type: Class;
  readonly parameters: readonly (Resolve | undefined)[];
  readonly properties: readonly (readonly [name: string, resolve: Resolve])[];
}

/** What TypeScript records for primitives, interfaces, arrays and functions. */
const NOT_SERVICES: unknown[] = [undefined, Object, String, Number, Boolean, Array, Function];

/** typedi cannot mix given arguments with injected ones, nor build an unregistered class. */
export function recipeOf(type: Class): Recipe {
  const owner = constructorOwnerOf(type);
  // Without decorator metadata, as under tsx, `@Inject(token)` is all there is to go by.
  const types = (Reflect.getMetadata('design:paramtypes', type) ??
    Array.from({ length: Math.max(type.length, owner.length) })) as ServiceIdentifier[];
  const parameters = types.map((id, index): Resolve | undefined => {
    const injected = injections().find((it) => it.object === owner && it.index === index);
    if (injected) return injected.value;
    return NOT_SERVICES.includes(id) ? undefined : (container) => container.get(id);
  });
  const properties = injections()
    .filter((handler) => injectsPropertyOf(type, handler))
    .map(({ propertyName = '', value }) => [propertyName, value] as const);
  return { type, parameters, properties };
}

/** For a class that is given no arguments. */
export function checkedRecipeOf(type: Class): Recipe {
  const recipe = recipeOf(type);
  const unfilled = recipe.parameters.indexOf(undefined);
  if (unfilled < 0 || Reflect.hasMetadata('design:paramtypes', type)) return recipe;
  throw badOption(
    type.name,
    `nothing fills constructor parameter ${unfilled + 1}, since its type was not recorded. That ` +
      'needs emitDecoratorMetadata, which tsx and esbuild lack. Give it @Inject(() => Class).',
  );
}

function constructorOwnerOf(type: Class): Class {
  const owner = withBaseClasses(type).find(
    (it) =>
      Reflect.hasOwnMetadata('design:paramtypes', it) ||
      injections().some(({ object, index }) => object === it && index !== undefined),
  );
  return (owner as Class | undefined) ?? type;
}

function injectsPropertyOf(type: Class, { object, index }: Handler): boolean {
  const prototype = type.prototype as object;
  const inherited = object === prototype || Object.prototype.isPrototypeOf.call(object, prototype);
  return index === undefined && inherited;
}

export function construct(
  { type, parameters }: Recipe,
  container: ContainerInstance,
  given: readonly unknown[] = [],
): object {
  const injected = parameters.slice(given.length).map((resolve) => resolve?.(container));
  return Reflect.construct(type, [...given, ...injected]) as object;
}

export function injectProperties<T extends object>(
  { properties }: Recipe,
  container: ContainerInstance,
  instance: T,
): T {
  for (const [name, resolve] of properties) Reflect.set(instance, name, resolve(container));
  return instance;
}

/** The services that a class asks for, found without building any. */
export function dependenciesOf({ parameters, properties }: Recipe, given = 0): ServiceIdentifier[] {
  const ids: ServiceIdentifier[] = [];
  const recorder = { get: (id: ServiceIdentifier) => void ids.push(id), getMany: () => [] };
  for (const resolve of [...parameters.slice(given), ...properties.map(([, it]) => it)]) {
    try {
      resolve?.(recorder as unknown as ContainerInstance);
    } catch {
      // A custom handler that needs the real container will report for itself when it has one.
    }
  }
  return ids;
}
