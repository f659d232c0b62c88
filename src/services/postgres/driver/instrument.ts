/** Passes the app's queries, and its pools' hand-overs, through a `Session`. */
import { AsyncResource } from 'node:async_hooks';
import type Pg from 'pg';
import { isTrackable, onSubmit, statementOf, type QueryConfig } from '../../../internals/pg/client';
import type { Driver } from '../../../internals/pg/copies';
import {
  unwrapAll,
  wrapClientQuery,
  wrapPoolConnect,
  type Method,
} from '../../../internals/pg/prototypes';
import { currentScope, type Scope } from '../../pages/purging/scope';
import { ownClients } from '../database/connection';
import { Session, type Answer, type Call } from './session';
import { Statement } from './statements';
import { Tracker } from './tracker';
import { afterWakes, nextTick } from './wakes';

type Callback = (error: Error | undefined, ...results: unknown[]) => void;

const OLD_NATIVE =
  'It queried through a release of pg-native that does not tell when a transaction ends. Upgrade pg-native, or uninstall it: TypeORM uses it wherever it is installed.';

export const tracker = new Tracker();
const sessions = new WeakMap<object, Session>();

/** Returns whether this copy of pg was not wrapped yet. */
export function instrument(pg: Driver): boolean {
  wrapPoolConnect(pg.Pool, wrapConnect);
  return wrapClientQuery(pg.Client, wrapQuery);
}

export function restoreIfIdle(): void {
  if (tracker.isIdle) unwrapAll();
}

function sessionOf(client: Pg.Client): Session {
  let session = sessions.get(client);
  if (!session) sessions.set(client, (session = new Session(client, tracker)));
  return session;
}

/** A pool calls back in the async context of whoever freed the connection. */
function wrapConnect(original: Method): Method {
  return function connect(this: never, callback?: unknown) {
    if (tracker.isIdle || ownClients.has(this)) return original.call(this, callback);
    return calledBack(callback, (done) =>
      original.call(this, (error: Error | undefined, client?: Pg.Client, release?: unknown) => {
        const handOver = (): void => afterWakes(() => done(error, client, release));
        if (!client || !isTrackable(client) || ownClients.has(client) || sessionOf(client).isPooled)
          return handOver();
        sessionOf(client).isPooled = true;
        // A new client is ready a moment after it says so, and pg objects to two queries that wait.
        nextTick(handOver);
      }),
    );
  };
}

function wrapQuery(original: Method): Method {
  return function query(this: never, ...args: unknown[]) {
    const client = this as Pg.Client;
    const [first, second, third] = args;
    const config = (typeof first === 'string' ? { text: first } : first) as QueryConfig | null;
    const callback = third ?? (typeof second === 'function' ? second : config?.callback);
    // What pg refuses, it refuses in its own words.
    const isSound =
      config && typeof config === 'object' && (!callback || typeof callback === 'function');
    if (tracker.isIdle || ownClients.has(client) || !isSound) return original.apply(this, args);

    if (!isTrackable(client)) {
      currentScope()?.refuse?.('unknown-database', OLD_NATIVE);
      return original.apply(this, args);
    }

    const session = sessionOf(client);
    const given = second && typeof second !== 'function' ? second : undefined;
    const call = callOf(config, given, client, currentScope());
    session.prepare(call, (probe, done) => original.call(this, probe, done));

    if (typeof config.submit === 'function') {
      onSubmit(config, () => session.submitted(call));
      return original.apply(this, args);
    }
    // A copy, since older releases of pg write the callback into it. Tagged templates have getters for these three.
    const { text, name, values } = config;
    const copy = typeof first === 'string' ? first : { ...config, text, name, values };
    const parameters = Array.isArray(given ?? values) ? call.values : given;
    return calledBack(callback, (done) => {
      original.call(this, copy, parameters, (error: Error | undefined, answer: Answer) =>
        session.answered(call, error ? undefined : answer, () => done(error, answer)),
      );
      session.sent(call);
    });
  };
}

function callOf(
  config: QueryConfig,
  given: unknown,
  client: Pg.Client,
  scope: Scope | undefined,
): Call {
  const { text, values } = statementOf(client, config);
  const statement = Statement.of(text);
  const parameters = config.submit ? values : (given ?? values);
  const list: unknown[] = Array.isArray(parameters) ? parameters : [];
  // The caller may empty or reuse its arrays before the answer comes, when the tags are made.
  const kept = scope?.reads ? list.map(copied) : list;
  return { statement, values: kept, scope, asked: undefined, isNoted: false };
}

const copied = (value: unknown): unknown =>
  Array.isArray(value) && !('toPostgres' in value) ? value.slice() : value;

/** Answers as pg does: by the callback, here in its caller's async context, or by a promise. */
function calledBack(callback: unknown, start: (done: Callback) => unknown): unknown {
  if (typeof callback === 'function') {
    const caller = new AsyncResource('stillpage:pg');
    return start((...args) => caller.runInAsyncScope(callback as Callback, undefined, ...args));
  }
  return new Promise((resolve, reject) => {
    start((error, result) => (error ? reject(error) : resolve(result)));
  }).catch((error: Error) => {
    // The stack should lead to the caller, not to the socket.
    Error.captureStackTrace(error);
    throw error;
  });
}
