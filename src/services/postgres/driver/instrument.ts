/** The only parts of pg that are wrapped: `query` of pg's Client, `connect` of its Pool. */
import { AsyncResource } from 'node:async_hooks';
import type Pg from 'pg';
import { currentScope, type Scope } from '../../pages/purging/scope';
import { ownClients, type Driver } from '../database/connection';
import { Session, type Answer, type Call } from './session';
import { Statement } from './statements';
import { Tracker } from './tracker';
import { afterWakes, nextTick } from './wakes';

type Method = (this: never, ...args: unknown[]) => unknown;
type Callback = (error: Error | undefined, ...results: unknown[]) => void;

/** A query's config, or an object that talks to the server itself, such as a cursor. */
interface Config {
  text?: unknown;
  name?: string;
  values?: unknown;
  callback?: unknown;
  submit?: (...args: unknown[]) => unknown;
  /** pg-query-stream keeps its statement here. */
  cursor?: Config;
}

export const tracker = new Tracker();
const sessions = new WeakMap<object, Session>();
/** By prototype. */
const wrapped = new Map<object, () => void>();

/** Returns whether this copy of pg was not wrapped yet. */
export function instrument(pg: Driver): boolean {
  wrap(pg.Pool.prototype, 'connect', wrapConnect);
  return wrap(pg.Client.prototype, 'query', wrapQuery);
}

export function restoreIfIdle(): void {
  if (tracker.isIdle) for (const restore of wrapped.values()) restore();
}

function wrap(heir: object, name: string, around: (original: Method) => Method): boolean {
  let owner = heir as Record<string, Method>;
  while (!Object.hasOwn(owner, name)) owner = Object.getPrototypeOf(owner) as typeof owner;
  if (wrapped.has(owner)) return false;
  const original = owner[name] as Method;
  const wrapper = (owner[name] = around(original));
  wrapped.set(owner, () => {
    // A tracing library may have wrapped it in turn. Then it stays, and passes calls through.
    if (owner[name] !== wrapper) return;
    owner[name] = original;
    wrapped.delete(owner);
  });
  return true;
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
        if (!client?.connection || ownClients.has(client) || sessionOf(client).isPooled)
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
    const config = (typeof first === 'string' ? { text: first } : first) as Config | null;
    const callback = third ?? (typeof second === 'function' ? second : config?.callback);
    // What pg refuses, it refuses in its own words.
    const isSound =
      config && typeof config === 'object' && (!callback || typeof callback === 'function');
    if (tracker.isIdle || ownClients.has(client) || !isSound) return original.apply(this, args);

    const session = sessionOf(client);
    const given = second && typeof second !== 'function' ? second : undefined;
    const call = callOf(config, given, client, currentScope());
    session.prepare(call, (probe, done) => original.call(this, probe, done));

    const { submit } = config;
    if (typeof submit === 'function') {
      config.submit = (...rest) => {
        config.submit = submit;
        session.submitted(call);
        return submit.apply(config, rest);
      };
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

function callOf(config: Config, given: unknown, client: Pg.Client, scope: Scope | undefined): Call {
  const { text, name, values } = config.cursor ?? config;
  const { parsedStatements } = client.connection as { parsedStatements?: Record<string, string> };
  const statement = Statement.of(typeof text === 'string' ? text : parsedStatements?.[name ?? '']);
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
