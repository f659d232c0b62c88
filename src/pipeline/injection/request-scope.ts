import { Container, ContainerInstance, type ServiceIdentifier } from '../../internals/peers/typedi';
import { StillpageError } from '../../common/errors';
import { currentLogger } from '../../common/logger';
import { registrationOf } from '../../internals/typedi/registrations';
import { checkedRecipeOf, type Class, construct, injectProperties, type Recipe } from './construct';

const scopedClasses = new WeakSet<object>();

export function isRequestScoped(id: ServiceIdentifier): boolean {
  return scopedClasses.has(id as object);
}

/** `destroy` is typedi's own convention. */
const DISPOSERS = [Symbol.asyncDispose, Symbol.dispose, 'dispose', 'destroy'];

/**
 * Use in place of `@Service()` for a service that lives for one request. Filters and the
 * controller get the same instance. Its `dispose()` is called when the request has ended.
 */
export function RequestScoped(): ClassDecorator {
  return (target) => {
    const type = target as unknown as Class;
    let recipe: Recipe | undefined;
    const factory = (container: ContainerInstance): object => {
      if (container instanceof RequestScope)
        return container.own((recipe ??= checkedRecipeOf(type)));
      throw new StillpageError(
        'STILLPAGE_BAD_OPTION',
        `${type.name} is @RequestScoped(), so only a controller, a filter or another ` +
          'request-scoped service can inject it, and only under useMvcServer.',
      );
    };
    scopedClasses.add(type);
    // typedi 0.8 would build what `type` injects, and hand that to the factory before the container.
    Container.set({ id: type, type: Object, factory, transient: true });
  };
}

/**
 * The container of one request. typedi's own child containers copy every singleton; this one
 * hands singletons through, and builds only what is request-scoped or transient.
 */
export class RequestScope extends ContainerInstance {
  readonly #owned = new Map<Class, object>();

  constructor() {
    super('request');
  }

  override get<T>(id: ServiceIdentifier<T>): T {
    const registration = registrationOf(id);
    if (!registration?.transient) return Container.of().get(id);
    this.set(registration);
    return super.get(id);
  }

  override getMany<T>(id: ServiceIdentifier<T>): T[] {
    return Container.getMany(id as string);
  }

  build(recipe: Recipe, given?: readonly unknown[]): object {
    return injectProperties(recipe, this, construct(recipe, this, given));
  }

  own(recipe: Recipe): object {
    const existing = this.#owned.get(recipe.type);
    if (existing) return existing;
    const instance = construct(recipe, this);
    // Known before its properties are filled, so two services may inject each other that way.
    this.#owned.set(recipe.type, instance);
    injectProperties(recipe, this, instance);
    // And listed after them, so that it is released before them.
    this.#owned.delete(recipe.type);
    this.#owned.set(recipe.type, instance);
    return instance;
  }

  /** Disposes of each service before those it depends on. It never rejects. */
  async release(): Promise<void> {
    const owned = [...this.#owned].reverse();
    this.#owned.clear();
    for (const [type, instance] of owned) {
      const members = DISPOSERS.map((name): unknown => Reflect.get(instance, name));
      try {
        await members.find((member) => typeof member === 'function')?.call(instance);
      } catch (err) {
        currentLogger().error({ err }, `Could not dispose of ${type.name}.`);
      }
    }
  }
}
