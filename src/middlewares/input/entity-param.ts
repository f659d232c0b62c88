import type { Context } from 'koa';
import { createParamDecorator } from '../../internals/peers/routing-controllers';
import { badOption, isText } from '../../common/options';
import type { CheckedAction } from './check';

/** The name that each `@Entity()` was given, by the function that binds it. */
const names = new WeakMap<object, string | undefined>();
/** The parameters that an `EntityExists` will fill after binding. */
const claimed = new WeakSet<object>();
/** A request's entities, by the name of the value that held their id. */
const loaded = new WeakMap<Context, Map<string, unknown>>();

/**
 * Binds the entity that `EntityExists` loaded.
 * @param param among several, the one that was loaded by this route or query value
 */
export function Entity(param?: string): (target: object, method: string, index: number) => void {
  if (param !== undefined && !isText(param)) {
    throw badOption(
      '@Entity',
      "give it the name of a route value, as in @Entity('id'), or nothing.",
    );
  }
  return (target, method, index) => {
    const value = ({ context }: { context?: unknown }): unknown => {
      const entities = loaded.get(context as Context);
      if (!entities && claimed.has(value)) return undefined;
      return entities?.get(pick(param, [...entities.keys()], where)) ?? pick(param, [], where);
    };
    const where = `${target.constructor.name}.${method}`;
    names.set(value, param);
    createParamDecorator({ required: false, value })(target, method, index);
  };
}

/** The action's `@Entity()` parameters, which the caller undertakes to fill. */
export function claimEntityParams(action: CheckedAction): { index: number; name?: string }[] {
  return action.params.flatMap(({ index, transform }) => {
    if (!transform || !names.has(transform)) return [];
    claimed.add(transform);
    return { index, name: names.get(transform) };
  });
}

/** Which of the entities that are loaded for an action an `@Entity(name)` stands for. */
export function pick(name: string | undefined, available: string[], where: string): string {
  const wanted = name ?? (available.length === 1 ? available[0] : undefined) ?? 'id';
  if (available.includes(wanted)) return wanted;
  throw badOption(
    where,
    name === undefined && available.length > 1
      ? `@Entity() is ambiguous. Name one of ${available.join(', ')}, as in @Entity('${available[0]}').`
      : `@Entity() has nothing to bind. Add @UseBefore(EntityExists.with({ repository, param: '${wanted}' })).`,
  );
}

export function keepEntity(ctx: Context, param: string, entity: unknown): void {
  const entities = loaded.get(ctx) ?? new Map<string, unknown>();
  loaded.set(ctx, entities.set(param, entity));
  if (param === 'id' || entities.size === 1) ctx.state.entity = entity;
}

export function entitiesOf(ctx: Context): ReadonlyMap<string, unknown> {
  return loaded.get(ctx) ?? new Map();
}
