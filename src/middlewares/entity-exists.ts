import type { Context, Middleware, Next } from 'koa';
import type * as typedi from 'typedi';
import { Container, Service, Token } from '../internals/peers/typedi';
import { badOption, checkOptions, isFunction, isText, rules } from '../common/options';
import { stage } from '../pipeline/staged-middleware';
import { quote } from './body/bad-input';
import { isStorable } from './body/body-values';
import {
  isControllerWide,
  nameOf,
  type Pipeline,
  type Refusal,
  refusal,
  requestValue,
  wholeNumber,
} from './input/check';
import { claimEntityParams, entitiesOf, keepEntity, pick } from './input/entity-param';
import { checkMiddleware, runCheck, stagingOf } from './input/mount-check';
import { trackReads } from './track-reads';

interface Repository {
  /** Gives `undefined` or `null` if there is no such entity. May be async. */
  findById(id: never): unknown;
}

export interface EntityExistsOptions {
  /** The repository's typedi token: usually its class. */
  repository: (abstract new (...args: never[]) => Repository) | typedi.Token<Repository> | string;
  /** The value that holds the id, looked up in the route, then the query. The default is `id`. */
  param?: string;
  /**
   * Turns the text into an id. `undefined`, `null`, `NaN` or a throw mean that it is malformed.
   * `Number` takes digits only, and is the default for a decorated `findById(id: number)`.
   */
  parse?: (text: string) => unknown;
}

const staging = stagingOf<EntityExistsOptions | undefined>({
  order: -2200,
  plan(uses, action) {
    const where = action ? nameOf(action) : 'EntityExists';
    const targets = action ? claimEntityParams(action) : [];
    // By name, so that a method's look-up replaces its controller's.
    const lookups = new Map<string, { options: EntityExistsOptions; isOptional: boolean }>();
    for (const options of uses) {
      if (!options) {
        throw badOption(
          where,
          'EntityExists has no default. Use EntityExists.with({ repository }).',
        );
      }
      const param = options.param ?? 'id';
      const isBound = targets.some(
        ({ name }) => (name ?? (uses.length === 1 ? param : 'id')) === param,
      );
      lookups.set(param, { options, isOptional: !isBound && isControllerWide(options, action) });
      checkRegistered(options.repository, where);
    }

    return async (ctx, pipeline) => {
      for (const [param, { options, isOptional }] of lookups) {
        if (isOptional && requestValue(ctx, param) === undefined) continue;
        const refused = await load(ctx, param, options, pipeline);
        if (refused) return refused;
      }
      const entities = entitiesOf(ctx);
      for (const { index, name } of pipeline ? targets : []) {
        pipeline?.setArgument(index, entities.get(pick(name, [...entities.keys()], where)));
      }
      return undefined;
    };
  },
});

async function load(
  ctx: Context,
  param: string,
  options: EntityExistsOptions,
  pipeline: Pipeline | undefined,
): Promise<Refusal | undefined> {
  const text = requestValue(ctx, param);
  if (text === undefined || text === '') return refusal(400, `"${param}" is missing.`);
  if (typeof text !== 'string') return refusal(400, `"${param}" must be given once.`);

  const token = options.repository as Token<Repository>;
  const repository = pipeline ? pipeline.resolve(token) : Container.get(token);
  const parse = options.parse ?? declaredParse(repository);
  const id = parseId(text, parse ?? String);
  if (id === undefined) return refusal(400, `${quote(text)} is not a valid "${param}".`);

  const entity = await trackReads(ctx, async () =>
    parse ? await repository.findById(id as never) : findUntyped(repository, text),
  );
  if (entity === undefined || entity === null) {
    return refusal(404, `Nothing has the ${param} ${quote(text)}.`);
  }
  keepEntity(ctx, param, entity);
  return undefined;
}

function declaredParse(repository: Repository): EntityExistsOptions['parse'] {
  const types = Reflect.getMetadata('design:paramtypes', repository, 'findById') as
    unknown[] | undefined;
  return types && (types[0] === Number ? Number : String);
}

/** The repositories that have found an entity by its text. */
const takingText = new WeakSet<Repository>();

/** For a `findById` whose parameter type was not recorded, as under tsx: it may want a number. */
async function findUntyped(repository: Repository, text: string): Promise<unknown> {
  const byText = (await repository.findById(text as never)) ?? undefined;
  if (byText !== undefined) takingText.add(repository);
  const id = wholeNumber(text);
  if (takingText.has(repository) || String(id) !== text || id === undefined) return byText;

  let byNumber: unknown;
  try {
    byNumber = (await repository.findById(id as never)) ?? undefined;
  } catch {
    return undefined; // It took the text, and refuses a number.
  }
  if (byNumber === undefined || (byNumber as { id?: unknown }).id === id) return byNumber;
  // It may be another entity: in MySQL, any text that begins with no digit equals 0.
  throw badOption(
    'EntityExists',
    `the type of the id in ${repository.constructor.name}.findById is not known. That needs a ` +
      'decorator on the method and emitDecoratorMetadata, which tsx and esbuild lack. ' +
      'Set { parse: Number } or { parse: String }.',
  );
}

function parseId(text: string, parse: (text: string) => unknown): unknown {
  if (parse === Number) return wholeNumber(text);
  if (!isStorable(text)) return undefined;
  try {
    const id = parse(text);
    return id === null || Number.isNaN(id) ? undefined : id;
  } catch {
    return undefined;
  }
}

function checkRegistered(repository: EntityExistsOptions['repository'], where: string): void {
  if (Container.has(repository as Token<Repository>)) return;
  const name = typeof repository === 'string' ? repository : repository.name;
  throw badOption(
    where,
    `the repository ${name} of EntityExists is not in typedi. Add @Service() to it, or call Container.set first.`,
  );
}

/**
 * Loads an entity through a repository's `findById`, for `@Entity()` and `ctx.state.entity`.
 * Answers 400 for a missing or malformed id, and 404 if there is no such entity.
 * @example `@UseBefore(EntityExists.with({ repository: NewsRepository }))`
 */
@Service()
export class EntityExists {
  static with(options: EntityExistsOptions): Middleware {
    const isToken = (value: unknown): boolean =>
      isFunction(value) || isText(value) || value instanceof Token;
    checkOptions(
      'EntityExists',
      options,
      {
        repository: [isToken, 'the class or typedi token of a repository with findById'],
        param: rules.text,
        parse: rules.function,
      },
      ['repository'],
    );
    return checkMiddleware(staging, { ...options });
  }

  use(ctx: Context, next: Next): Promise<void> {
    return runCheck(EntityExists, ctx, next);
  }
}

stage(EntityExists, staging, undefined);
