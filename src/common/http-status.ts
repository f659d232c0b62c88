import { HttpError } from 'routing-controllers';

/** What `ctx.throw` makes. `expose` tells it from an HTTP client's error, which has a status too. */
interface KoaError {
  status: number;
  expose: boolean;
  headers?: Record<string, string>;
}

export function asKoaError(error: unknown): KoaError | undefined {
  const { status, expose } = Object(error) as Partial<KoaError>;
  const isOne = typeof expose === 'boolean' && Number(status) >= 400 && Number(status) <= 599;
  return isOne && Number.isInteger(status) ? (error as KoaError) : undefined;
}

export function statusOf(error: unknown): number {
  return (error instanceof HttpError ? error.httpCode : asKoaError(error)?.status) || 500;
}
