/** A failure whose message tells the user all there is to know. */
export class CommandError extends Error {}

/** The innermost reason: `fetch` says only "fetch failed", and keeps the rest in `cause`. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error instanceof AggregateError) return reasonOf(error.errors[0]);
  return error.cause ? reasonOf(error.cause) : error.message;
}
