export type ErrorCode =
  | 'STILLPAGE_BAD_OPTION'
  | 'STILLPAGE_BAD_FILTER'
  | 'STILLPAGE_BAD_HOLE'
  | 'STILLPAGE_NO_APP'
  | 'STILLPAGE_MISSING_PEER'
  | 'STILLPAGE_PURGE_PENDING'
  | 'STILLPAGE_STORE_TIMEOUT'
  | 'STILLPAGE_STORE_UNAVAILABLE'
  | 'STILLPAGE_STORE_FORMAT'
  | 'STILLPAGE_PUBLISH_FAILED'
  | 'STILLPAGE_POSTGRES_UNAVAILABLE'
  | 'STILLPAGE_POSTGRES_SETUP'
  | 'STILLPAGE_CLOSED';

/** An error raised by this library. Match on `code`; the message is for people. */
export class StillpageError extends Error {
  override readonly name: string = 'StillpageError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
