import type { ServiceIdentifier } from 'typedi';
import { registrationOf } from '../../internals/typedi/registrations';
import { type Class, dependenciesOf, recipeOf } from './construct';
import { isRequestScoped } from './request-scope';

/**
 * Finds, without building anything, which classes need a request's scope. It throws for a
 * singleton that would keep one request's service for all the others.
 */
export class Lifetimes {
  readonly #verdicts = new Map<ServiceIdentifier, boolean>();

  /** Whether a class injects a request-scoped service, itself or through transient ones. */
  injectsScoped(type: Class, givenArgs = 0): boolean {
    const dependencies = dependenciesOf(recipeOf(type), givenArgs);
    return dependencies.map((id) => this.isPerRequest(id)).includes(true);
  }

  isPerRequest(id: ServiceIdentifier): boolean {
    if (!this.#verdicts.has(id)) {
      // The first answer ends a cycle of services that inject each other.
      this.#verdicts.set(id, isRequestScoped(id));
      this.#verdicts.set(id, this.#judge(id));
    }
    return this.#verdicts.get(id) === true;
  }

  #judge(id: ServiceIdentifier): boolean {
    if (isRequestScoped(id)) {
      this.injectsScoped(id as Class);
      return true;
    }
    const { type, factory, transient } = registrationOf(id) ?? {};
    if (!type || factory || !this.injectsScoped(type as Class)) return false;
    if (transient) return true;
    throw new Error(
      `${type.name} is a singleton but injects a request-scoped service. ` +
        `Mark ${type.name} @RequestScoped() in place of @Service().`,
    );
  }
}
