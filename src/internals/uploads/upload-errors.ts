/** busboy, under multer, throws plain errors for a malformed body. */
const MALFORMED =
  /^(Unexpected end of (form|file)$|Malformed (part header|content type)$|Multipart: Boundary not found$|Unsupported content type: multipart)/;
const TOO_LARGE = /^LIMIT_(FILE_SIZE|FIELD_VALUE|(FILE|FIELD|PART)_COUNT)$/;

interface UploadError extends Error {
  code?: unknown;
  status?: number;
  httpCode?: unknown;
}

/** The status for an error that a multipart parser raises over what was sent. */
export function uploadErrorStatus(error: unknown): number | undefined {
  const { name, message, code, httpCode } = Object(error) as UploadError;
  if (name === 'MulterError' && code !== 'STREAM_DESTROYED') {
    return TOO_LARGE.test(String(code)) ? 413 : 400;
  }
  // formidable's errors have a number as their code.
  if (typeof code === 'number' && typeof httpCode === 'number') {
    return httpCode >= 400 && httpCode < 500 ? httpCode : undefined;
  }
  return MALFORMED.test(String(message)) ? 400 : undefined;
}

/** Koa would answer such an error with 500. It stays the same error, for middleware to catch. */
export function withUploadStatus<T>(error: T): T {
  const status = uploadErrorStatus(error);
  if (status && (error as UploadError).status === undefined) {
    Object.assign(error as UploadError, { status, expose: true });
  }
  return error;
}
