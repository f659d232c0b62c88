import type { Obstacle } from '../../services/pages/settings/page-route';

/** Why a route cannot be cached as it is declared, and what to change. */
export const OBSTACLES = {
  unidentified: {
    reason: 'unidentified',
    advice:
      'Put StaticPage in @UseBefore of a controller or an action, or on a route of @koa/router. ' +
      'If it is there, the app may have two copies of routing-controllers (see npm ls ' +
      'routing-controllers), or a tracer may have wrapped the functions of a plain route. ' +
      "Anywhere else, use staticPage() from 'koa-stillpage/koa', which needs no router.",
  },
  authorizedBehind: {
    reason: 'authorized',
    advice:
      'Under useKoaServer, @Authorized runs behind StaticPage, where a hit would skip it. Mount ' +
      'the app with useMvcServer and set { shared: true }, or set { enabled: false }.',
  },
  middlewareBehind: {
    reason: 'middleware',
    advice:
      'A middleware runs behind StaticPage, where a hit would skip it. Make StaticPage the last ' +
      'to run, as in @UseBefore(yours, StaticPage) on the action, with no @UseAfter of your own; ' +
      'or mount the app with useMvcServer.',
  },
  middlewareBehindOnRouter: {
    reason: 'middleware',
    advice:
      'A middleware runs behind StaticPage, where a hit would skip it. Put StaticPage right before ' +
      'the handler, as in router.get(path, yours, StaticPage, handler).',
  },
  passesOn: {
    reason: 'middleware',
    advice:
      "The route's last function can call next, so it may be a guard, which a hit would skip. End " +
      'the route with a handler that takes only ctx, and put guards before StaticPage.',
  },
  sharedWithoutPipeline: {
    reason: 'shared',
    advice: '{ shared: true } needs the app to be mounted with useMvcServer.',
  },
  authorized: {
    reason: 'authorized',
    advice:
      'It is behind authorization. Set { shared: true } if the page is the same for all who ' +
      'pass, or { enabled: false } if it is not.',
  },
  currentUser: {
    reason: 'current-user',
    advice:
      'It takes @CurrentUser. Make that parameter optional and tell visitors apart with ' +
      'configurePages({ isPersonal }), or set { enabled: false }.',
  },
} satisfies Record<string, Obstacle>;
