import { STATUS_CODES } from 'node:http';
import type { ValidationError } from 'class-validator';
import type Koa from 'koa';
import { HttpError } from '../../internals/peers/routing-controllers';
import { asKoaError, statusOf } from '../../common/http-status';
import { currentLogger } from '../../common/logger';
import { completeProblem, type Problem } from './problem';

export function headersOf(error: unknown): Record<string, string> {
  return asKoaError(error)?.headers ?? {};
}

/** Whether the client may read an error's text. */
export function isExposed(error: unknown, development: boolean): boolean {
  return development || (statusOf(error) < 500 && asKoaError(error)?.expose !== false);
}

export function logError(ctx: Koa.Context, err: unknown): void {
  currentLogger().error({ err, method: ctx.method, path: ctx.path }, 'The request failed.');
}

/** Stands in for an error whose text must not be sent. */
export function blankError(status: number): HttpError {
  const phrase = STATUS_CODES[status] ?? 'Error';
  const name = `${phrase.replace(/\W|Error$/g, '')}Error`;
  return Object.assign(new HttpError(status, phrase), { name });
}

export function problemOf(error: unknown, development: boolean): Problem {
  const status = statusOf(error);
  if (!isExposed(error, development)) return completeProblem({ status });
  const { message } = Object(error) as { message?: unknown };
  const detail = typeof message === 'string' && message !== '' ? message : undefined;
  const messages = validationMessages(error);
  const errors = messages.length > 0 ? Object.fromEntries(messages) : undefined;
  return completeProblem({ status, ...(detail && { detail }), ...(errors && { errors }) });
}

/** The complaints of class-validator that routing-controllers puts on an error, by field path. */
export function validationMessages(error: unknown): [field: string, messages: string[]][] {
  const { errors } = Object(error) as { errors?: unknown };
  return Array.isArray(errors) ? flatten(errors as ValidationError[], '') : [];
}

function flatten(errors: readonly ValidationError[], prefix: string): [string, string[]][] {
  return errors
    .filter(Boolean)
    .flatMap<[string, string[]]>(({ property, constraints, children = [] }) => {
      const field = prefix + (property ?? '');
      const nested = flatten(children, `${field}.`);
      return constraints ? [[field, Object.values(constraints)], ...nested] : nested;
    });
}
