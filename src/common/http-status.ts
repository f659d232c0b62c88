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

type HttpErrorClass = abstract new (...args: never[]) => { httpCode: number };
let HttpError: HttpErrorClass | undefined;

/** Takes routing-controllers' class. Any error may have an `httpCode`, but only these are answers. */
export function recogniseHttpErrors(type: HttpErrorClass): void {
  HttpError = type;
}

export function statusOf(error: unknown): number {
  if (HttpError && error instanceof HttpError) return error.httpCode || 500;
  return asKoaError(error)?.status ?? 500;
}
