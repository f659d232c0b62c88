import type Koa from 'koa';
import type { ActionMetadata, UseMetadata } from 'routing-controllers';
import { StillpageError } from '../../common/errors';
import { attachmentsOf } from '../attaching/decorators';
import type { InputOptions } from '../../internals/routing-controllers/input-options';
import type { ActionDescriptor, Filter } from '../filter';
import {
  hasAuthorizationHook,
  hasResourceHooks,
  nameOf,
  planFilters,
  planned,
  type PlannedFilter,
} from '../running/filter-plan';
import { FormatFilter } from '../filters/format-filter';
import type { Format } from '../results/formats';
import { type FilterPlan, Invocation } from '../running/invocation';
import { explain, HOOKS, resolveFilter } from '../attaching/resolve-filter';
import { type StagedRoute, stagedUseOf, type Staging } from '../staged-middleware';

/** What all routes of one `useMvcServer` call share. */
export interface Server {
  readonly app: Koa;
  readonly globalFilters: readonly PlannedFilter[];
  readonly formats: readonly Format[];
  readonly inputOptions: InputOptions;
}

export interface RouteFilters {
  readonly plan: FilterPlan;
  /** The `@UseBefore` and `@UseAfter` middlewares that did not become filters. */
  readonly plainUses: UseMetadata[];
  readonly validatesBody: boolean;
}

/** Builds one route's lists, once. `authorizer` stands for its `@Authorized`. */
export function routeFilters(
  server: Server,
  action: ActionDescriptor,
  metadata: ActionMetadata,
  authorizer: Filter | undefined,
): RouteFilters {
  const { target, method } = metadata;
  const attached = [...attachmentsOf(target), ...attachmentsOf(target, method)];
  const written = [
    ...(authorizer ? [planned(authorizer, -Infinity)] : []),
    ...server.globalFilters,
    ...attached.map((attachment) => resolveFilter(attachment, action.displayName)),
  ];
  const producer = written.findLast(isFormatFilter);
  const others = written.filter((filter) => !isFormatFilter(filter));

  const uses = [...metadata.controllerMetadata.uses, ...metadata.uses];
  const plainUses = uses.filter(({ middleware }) => !stagedUseOf(middleware));
  for (const { middleware } of plainUses) refuseFilterClass(middleware, action);
  const stagings = groupByStaging(uses);
  const route: StagedRoute = {
    app: server.app,
    action,
    metadata,
    inputOptions: server.inputOptions,
    authorized: others.some(({ specimen }) => hasAuthorizationHook(specimen)),
    guarded: plainUses.length > 0 || others.some(({ specimen }) => hasResourceHooks(specimen)),
    formatOf: producer && ((ctx) => Invocation.of(ctx).format?.name ?? ''),
  };
  const staged = [...stagings].flatMap(([staging, options]) =>
    staging.createFilters(options, route),
  );

  const own = written.flatMap((filter) => {
    if (filter === producer) return withFormats(filter, server.formats, action);
    return isFormatFilter(filter) ? [] : filter;
  });
  return {
    plan: planFilters([...own, ...staged.map((filter) => planned(filter))]),
    plainUses,
    validatesBody: [...stagings.keys()].some((staging) => staging.validatesBody),
  };
}

function refuseFilterClass(middleware: object, { displayName }: ActionDescriptor): void {
  const members = Object((middleware as { prototype?: unknown }).prototype) as object;
  if ('use' in members || !HOOKS.some((hook) => hook in members)) return;
  throw new StillpageError(
    'STILLPAGE_BAD_FILTER',
    `${displayName}: ${nameOf(middleware)} is a filter, not a middleware. Attach it with @ServiceFilter or @TypeFilter.`,
  );
}

function isFormatFilter({ specimen }: PlannedFilter): boolean {
  return specimen instanceof FormatFilter;
}

function withFormats(
  { specimen, order }: PlannedFilter,
  formats: readonly Format[],
  action: ActionDescriptor,
): PlannedFilter {
  try {
    return planned((specimen as FormatFilter).among(formats), order);
  } catch (cause) {
    const message = `${action.displayName}: @Produces cannot be used. ${explain(cause)}`;
    throw new StillpageError('STILLPAGE_BAD_FILTER', message, { cause });
  }
}

function groupByStaging(uses: readonly UseMetadata[]): Map<Staging<unknown>, unknown[]> {
  const groups = new Map<Staging<unknown>, unknown[]>();
  for (const { middleware } of uses) {
    const use = stagedUseOf(middleware);
    if (use) groups.set(use.staging, [...(groups.get(use.staging) ?? []), use.options]);
  }
  return groups;
}
