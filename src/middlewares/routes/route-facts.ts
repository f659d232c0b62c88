import type { Context } from 'koa';
import { getMetadataArgsStorage } from '../../internals/peers/routing-controllers';
import { mayPassOn } from '../../internals/router/handler-source';
import {
  stagedUseOf,
  type StagedRoute,
  type StagedUse,
  type Staging,
} from '../../pipeline/staged-middleware';
import type { StaticPageOptions } from '../../services/pages/settings/options';
import type { Obstacle, RouteFacts } from '../../services/pages/settings/page-route';
import { identifyAction, type IdentifiedAction } from './identify-action';
import { OBSTACLES } from './obstacles';
import { type PlainRoute, plainRouteOf } from './plain-route';

type Params = readonly { readonly type: string; readonly required?: boolean }[];

const UNIDENTIFIED: RouteFacts = {
  controller: 'unknown',
  action: 'unknown',
  uses: [],
  guarded: true,
  obstacle: () => OBSTACLES.unidentified,
};

const known = new WeakMap<IdentifiedAction | PlainRoute, RouteFacts>();

/** The facts of the request's route under `useKoaServer`, or on a plain router that runs `self`. */
export function koaRouteOf(
  ctx: Context,
  self: object,
  staging: Staging<StaticPageOptions>,
): RouteFacts {
  const route = identifyAction(ctx) ?? plainRouteOf(ctx, self);
  if (!route) return UNIDENTIFIED;
  let facts = known.get(route);
  if (!facts) {
    facts = 'stack' in route ? plainFacts(route, staging) : koaFacts(route, staging);
    known.set(route, facts);
  }
  return facts;
}

function plainFacts(route: PlainRoute, staging: Staging<StaticPageOptions>): RouteFacts {
  const uses = route.stack.map(stagedUseOf);
  const last = uses.findLastIndex((use) => use?.staging === staging);
  const [handler, ...others] = route.stack.slice(last).filter((it) => !stagedUseOf(it));
  if (last < 0 || !handler) return UNIDENTIFIED;
  return {
    controller: 'router',
    action: route.path,
    declaration: { type: handler, hasNamesake: false },
    uses: optionsOf(uses, staging),
    guarded: route.followsRouter || uses.slice(0, last).includes(undefined),
    obstacle(shared) {
      if (others.length > 0) return OBSTACLES.middlewareBehindOnRouter;
      if (mayPassOn(handler)) return OBSTACLES.passesOn;
      return shared ? OBSTACLES.sharedWithoutPipeline : undefined;
    },
  };
}

function optionsOf<T>(uses: readonly (StagedUse | undefined)[], staging: Staging<T>): T[] {
  return uses.flatMap((use) => (use?.staging === staging ? [use.options as T] : []));
}

function koaFacts(action: IdentifiedAction, staging: Staging<StaticPageOptions>): RouteFacts {
  const before = action.before.map(stagedUseOf);
  const last = before.findLastIndex((use) => use?.staging === staging);
  if (last < 0) return UNIDENTIFIED;
  const behind = [...before.slice(last), ...action.after.map(stagedUseOf)];
  return {
    controller: action.controller.name,
    action: action.method,
    declaration: declarationOf(action.controller),
    area: action.area,
    uses: optionsOf(before, staging),
    guarded: before.includes(undefined),
    obstacle(shared, knowsVisitors) {
      if (action.authorized) return OBSTACLES.authorizedBehind;
      if (behind.includes(undefined)) return OBSTACLES.middlewareBehind;
      if (shared) return OBSTACLES.sharedWithoutPipeline;
      return userObstacle(action.params, knowsVisitors);
    },
  };
}

/** The facts of a route under `useMvcServer`. */
export function mvcFacts(uses: readonly StaticPageOptions[], route: StagedRoute): RouteFacts {
  const { action, authorized, guarded, formatOf, metadata } = route;
  return {
    controller: action.controller,
    action: action.name,
    get declaration() {
      return declarationOf(metadata.controllerMetadata.target); // Asked once all are declared.
    },
    area: action.area,
    uses,
    guarded: guarded || authorized,
    formatOf,
    obstacle(shared, knowsVisitors) {
      if (authorized) return shared ? undefined : OBSTACLES.authorized;
      return userObstacle(metadata.params, knowsVisitors && !shared);
    },
  };
}

function declarationOf(type: { readonly name: string }): RouteFacts['declaration'] {
  const { controllers } = getMetadataArgsStorage();
  const hasNamesake = controllers.some(
    ({ target }) => target !== type && target.name === type.name,
  );
  return { type, hasNamesake };
}

/** `currentUserChecker` may know a visitor by any header, and a required user is a check itself. */
function userObstacle(params: Params, knowsVisitors: boolean): Obstacle | undefined {
  const unsafe = params.some((p) => p.type === 'current-user' && (p.required || !knowsVisitors));
  return unsafe ? OBSTACLES.currentUser : undefined;
}
