import { type ErrorCode, StillpageError } from '../../common/errors';

/** For a version of routing-controllers or its router in which going on could skip a guard. */
export function unsupported(
  consequence: string,
  code: ErrorCode = 'STILLPAGE_BAD_OPTION',
): StillpageError {
  return new StillpageError(
    code,
    `This version of routing-controllers or @koa/router is not supported: ${consequence}. ` +
      'Install versions that koa-stillpage names as peers.',
  );
}
