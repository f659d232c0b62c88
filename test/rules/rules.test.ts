import {
  AFTER_REFUSAL,
  BYPASS,
  RENDERERS,
  UNFIT_TO_RENDER,
} from '../../src/services/pages/rules/bypass';
import { HANDED, NOVELTIES } from '../../src/services/pages/rules/handed';
import { FRONT_READS, RENDER_READS } from '../../src/services/pages/rules/reads';
import * as serve from '../../src/services/pages/rules/serve';
import { AUDIENCES, REACH, STRANGERS } from '../../src/services/pages/rules/share';
import { CONTENTS, HEADERS, LEAVING, RESPONSES } from '../../src/services/pages/rules/store';
import { PERSONAL, VISITORS } from '../../src/services/pages/rules/visitor';
import { factsWith, table } from './support/table';

const shared = { shared: true };
const everyone = { everyone: true };
const because = (reason: string, name?: string) =>
  expect.objectContaining({ reason, ...(name && { name }) });

table('why a response may be personal', PERSONAL, {}, [
  [{}, undefined],
  [{ request: { isPersonal: true } }, 'personal'],
  [{ request: { hasAuthorization: true } }, 'authorization'],
  [{ request: { hasCookie: true } }, 'cookie'],
  [{ request: { hasUser: true } }, 'user'],
  [{ request: { hasCookie: true, hasUser: true }, route: { hasIsPersonal: true } }, undefined],
]);

table('the kind of visitor', VISITORS, {}, [
  [{}, undefined],
  [{ request: { hasCookie: true } }, 'personal'],
  [{ request: { isBackground: true, hasUser: true } }, 'personal'],
  [{ request: { isBackground: true } }, 'background'],
  [{ request: { hasCookie: true }, route: shared }, 'admitted'],
  [{ request: { hasCookie: true }, route: everyone }, 'known'],
  [{ request: { hasIdentifyingHeader: true }, route: everyone }, 'known'],
  [{ request: { hasIdentifyingHeader: true } }, undefined],
  [{ request: { hasCookie: true }, route: { hasIsPersonal: true } }, 'guest'],
  [{ request: { getsCookie: true } }, 'guest'],
]);

table('who bypasses the cache', BYPASS, {}, [
  [{ request: { method: 'HEAD' } }, undefined],
  [{ request: { method: 'POST' } }, 'method'],
  [{ route: { enabled: false } }, 'disabled'],
  [{ route: { obstacle: { reason: 'authorized' } } }, 'authorized'],
  [{ request: { isWatched: false } }, 'unsupported'],
  [{ request: { hasBody: true } }, 'body'],
  [{ visitor: 'personal', request: { hasCookie: true } }, 'cookie'],
  [{ visitor: 'known', request: { hasCookie: true }, route: everyone }, undefined],
]);

table('who may get a page but not make one', UNFIT_TO_RENDER, {}, [
  [{}, undefined],
  [{ request: { hasPlainHost: false } }, 'host'],
  [{ request: { hasPlainUrl: false } }, 'url'],
  [{ visitor: 'guest', request: { sentCookies: true, hasSession: true } }, 'session'],
  [{ request: { hasCookieToUpdate: true } }, 'cookie'],
]);

table('whose request renders', RENDERERS, {}, [
  [{}, undefined],
  [{ visitor: 'background', visitorsHaveFailed: true }, 'visitor'],
  [{ visitor: 'known' }, 'background'],
  [{ request: { showedHiddenQuery: true } }, 'background'],
  [{ visitorsHaveFailed: true }, 'background'],
]);

table("when a background request renders in a visitor's place", AFTER_REFUSAL, {}, [
  [{ reason: 'set-cookie' }, undefined],
  [{ reason: 'holes' }, 'always'],
  [{ reason: 'set-cookie', route: everyone }, 'always'],
  [{ reason: 'hidden-value' }, 'once'],
]);

table('a header that is read in front', FRONT_READS, { isPresent: true }, [
  [{ name: 'x-tenant' }, undefined],
  [{ name: 'x-tenant', isPresent: false }, undefined],
  [{ name: 'x-tenant', withAll: true }, undefined],
  [{ name: 'x-forwarded-user' }, undefined],
  [{ name: 'cf-access-authenticated-user-email', withAll: true }, undefined],
  [{ name: 'x-amzn-oidc-identity', withAll: true }, undefined],
  [{ name: 'x-tenant', route: { keyedHeaders: ['x-tenant'] } }, 'ignored'],
  [{ name: 'cookie' }, 'ignored'],
  [{ name: 'x-request-id' }, 'ignored'],
  [{ name: 'x-ignored' }, 'ignored'],
  [{ name: 'accept-language', withAll: true }, 'ignored'],
  [{ name: 'accept-language' }, 'negotiating'],
  [{ name: 'accept-language', route: shared }, 'negotiating'],
  [{ name: 'content-type', isPresent: false }, 'ignored'],
  [{ name: 'content-type' }, 'negotiating'],
  [{ name: 'x-tenant', route: shared }, 'ignored'],
]);

table('an input that the render reads', RENDER_READS, { digest: 'd' }, [
  [{ input: 'state:tenant' }, undefined],
  [{ input: 'header:accept-language' }, undefined],
  [{ input: 'header:x-debug', digest: null }, undefined],
  [{ input: 'header:x-debug', wasReadInFront: true }, undefined],
  [{ input: 'header:x-debug' }, because('header', 'x-debug')],
  [{ input: 'header:user-agent' }, because('header', 'user-agent')],
  [{ input: 'state:ignored' }, 'ignored'],
  [{ input: 'state:user', route: shared }, 'ignored'],
  [{ input: 'state:user', route: { shared: true, isOpaque: true } }, undefined],
  [{ input: 'client:*', isChosen: true }, 'ignored'],
  [{ input: 'client:*' }, because('client-address')],
  [{ input: 'header:*' }, because('all-headers')],
  [{ input: 'ctx:db', digest: 'object 1' }, because('state', 'ctx.db')],
  [{ input: 'ctx:db', digest: 'object 1', isSameObject: true }, undefined],
]);

table('a value that a view is handed', HANDED, { input: 'state:menu' }, [
  [{}, undefined],
  [{ isTool: true }, 'anything'],
  [{ input: 'state:ignored', isPrinted: true }, 'anything'],
  [{ input: 'state:entity', isOwnEntity: true }, 'anything'],
  [{ input: 'state:requestId' }, 'anything'],
  [{ input: 'state:requestId', isPrinted: true }, 'equal'],
  [{ isToken: true }, 'any-token'],
  [{ isToken: true, isPrinted: true }, 'equal'],
]);

table('a handed value that is new', NOVELTIES, { input: 'state:now' }, [
  [{ newInARow: 3 }, undefined],
  [{ newInARow: 0, isSuspect: true }, undefined],
  [{ newInARow: 1, isSuspect: true }, because('changing-state', 'ctx.state.now')],
  [{ newInARow: 4 }, because('changing-state', 'ctx.state.now')],
]);

const handed = { handed: {} };
table(
  'whether a page is fit',
  serve.FITNESS,
  { info: { bodyKind: 'text' }, canBeCompleted: true },
  [
    [{}, 'fit'],
    [{ info: { bodyKind: undefined } }, 'fit'],
    [{ info: { bodyKind: undefined }, routeReadsInputs: true }, 'unfit'],
    [{ isForeign: true }, 'unfit'],
    [{ info: { status: 404 } }, 'unfit'],
    [{ lacksNeededValue: true }, 'unfit'],
    [{ info: { readsSession: true }, hasSession: true }, 'unfit'],
    [{ canBeCompleted: false }, 'unfit'],
    [{ info: handed }, undefined],
    [{ info: handed, isEarly: true }, 'unconfirmed'],
    [{ info: handed, isEarly: true, isConfirmed: true }, 'fit'],
    [{ info: handed, handedDiffers: true, visitor: 'known' }, 'unfit'],
    [{ info: handed, handedDiffers: true, isConfirmed: true }, 'outdated'],
  ],
);

table('whose holes', serve.HOLES, { info: { holes: [{}], filledFor: {} }, agreesWithFill: true }, [
  [{}, undefined],
  [{ info: { holes: undefined }, visitor: 'known' }, 'as-stored'],
  [{ info: { filledFor: undefined } }, 'own'],
  [{ visitor: 'guest' }, 'own'],
  [{ agreesWithFill: false }, 'own'],
]);

test.each([
  [{}, [], true],
  [{}, ['header:x-tenant'], false],
  [{ 'header:x-tenant': 'a' }, [], true],
  [{ 'header:x-tenant': 'b' }, ['header:x-tenant'], false],
  [{ 'header:x-tenant': null }, ['header:x-tenant'], false],
])(
  'conditions %j, with %j read of a request from tenant a, are met: %s',
  (conditions, read, met) => {
    expect(serve.meetsConditions(conditions, read, () => 'a')).toBe(met);
  },
);

test.each([
  [{}, true, true],
  [{ now: 2000 }, false, false],
  [{ visitor: 'background' }, false, false],
  [{ info: { isPrivate: true } }, false, true],
  [{ route: shared }, false, true],
  [{ info: { status: 404 } }, true, false],
])('a stale page with %j is served while refreshing: %s, and on an error: %s', (facts, ...due) => {
  const route = { staleWhileRevalidateMs: 1000, staleIfErrorMs: 1000 };
  const stale = factsWith({ route, info: { expiresAt: 1000 }, now: 1500 }, facts);
  expect([
    serve.mayServeWhileRefreshing(stale, false),
    serve.mayServeDespiteError(stale, 500),
  ]).toEqual(due);
});

const response = {
  headers: {},
  before: {},
  covered: [],
  status: 200,
  body: Buffer.from('page n1'),
};
const cookie = { 'set-cookie': ['a=1'] };
const nonce = (value: string) => ({ 'content-security-policy': `script-src 'nonce-${value}'` });

table('headers that keep a response out', HEADERS, response, [
  [{}, undefined],
  [{ headers: cookie, before: cookie }, because('set-cookie', 'a')],
  [{ headers: cookie, before: cookie, route: everyone, visitor: 'background' }, undefined],
  [{ headers: cookie, route: everyone, visitor: 'background' }, because('set-cookie', 'a')],
  [{ headers: { 'cache-control': 'no-store' } }, because('no-store')],
  [{ headers: { 'cdn-cache-control': 'private' } }, because('private')],
  [{ headers: { vary: 'X-Plan' } }, because('vary', 'x-plan')],
  [{ headers: { vary: 'X-Plan' }, covered: ['x-plan'] }, undefined],
  [{ request: { hasUser: true } }, because('user')],
]);

table('a response that is no page', RESPONSES, response, [
  [{}, undefined],
  [{ wasSentDirectly: true }, because('sent-directly')],
  [{ status: 404 }, because('status')],
  [{ headers: { 'content-encoding': 'gzip' } }, because('content-encoding')],
  [{ headers: cookie }, because('set-cookie')],
]);

table('content that keeps a page out', CONTENTS, response, [
  [{}, undefined],
  [{ changedSession: true }, because('session')],
  [{ dataObstacle: { reason: 'untracked' } }, because('untracked')],
  [{ holes: [], visitor: 'guest' }, because('holes')],
  [{ holes: [], headers: nonce('n2'), before: nonce('n2') }, undefined],
  [{ holes: [], headers: nonce('n1'), before: nonce('n1') }, because('csp-nonce')],
  [
    { holes: [{ name: 'tag\t"n2"' }], headers: nonce('n2'), before: nonce('n2') },
    because('csp-nonce'),
  ],
  [{ holes: [], headers: nonce('n2') }, because('csp-nonce')],
  [{ repeatsHiddenQuery: true }, because('status')],
  [{ printedHidden: 'parameter gclid' }, because('hidden-value')],
]);

table(
  'what middleware in front does to keep a page out',
  LEAVING,
  { ...response, fate: 'intact' },
  [
    [{ fate: 'rewritten' }, undefined],
    [{ fate: 'failed' }, because('error')],
    [{ fate: 'sent' }, because('sent-directly')],
    [{ fate: 'replaced' }, because('status')],
    [{ headers: cookie }, because('set-cookie')],
    [{ headers: nonce('n2') }, because('csp-nonce')],
    [{ usedSession: true }, because('session')],
    [{ neededValue: 'ctx.db' }, because('read-back')],
    [{ needsInstances: true }, because('class-instances')],
  ],
);

table('how far a copy may travel', REACH, { conditions: [], readByHoles: [] }, [
  [{}, undefined],
  [{ isPrivate: true }, 'origin'],
  [{ route: shared }, 'origin'],
  [{ route: { guarded: true } }, 'origin'],
  [{ conditions: ['state:tenant'] }, 'origin'],
  [{ conditions: ['header:accept-language'] }, 'cdn'],
  [{ hasQuery: true }, 'cdn'],
]);

table('what a stranger finds out', STRANGERS, {}, [
  [{ route: shared, stranger: 'refused' }, undefined],
  [{ route: shared, stranger: 'unknown' }, because('unguarded')],
  [{ mayTravel: true, stranger: 'admitted' }, undefined],
  [{ mayTravel: true, stranger: 'unknown' }, 'origin'],
]);

table('who may keep a response', AUDIENCES, { fate: 'intact', isStored: true }, [
  [{}, undefined],
  [{ hasOwnHoles: true }, 'private'],
  [{ fate: 'rewritten', visitor: 'known' }, 'private'],
  [{ wasMadePersonal: true }, 'private-by-default'],
  [{ isStored: false }, 'private-by-default'],
  [{ fate: 'rewritten' }, 'browser'],
]);
