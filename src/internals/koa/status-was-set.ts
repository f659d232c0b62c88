import type { Context } from 'koa';

/**
 * Koa starts at 404. A 404 that was set shows in the status message, which HTTP/2 lacks, and in a
 * private flag.
 */
export function statusWasSet({ status, req, res, response }: Context): boolean {
  if (status !== 404 || Reflect.get(response, '_explicitStatus') === true) return true;
  return req.httpVersionMajor < 2 && res.statusMessage !== undefined;
}
