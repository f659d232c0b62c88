import { STATUS_CODES } from 'node:http';
import { StillpageError } from '../../../common/errors';
import { parseJson } from '../../../common/parse-json';
import { parseRetryAfter } from '../outbox/retries';

const QUOTED_CHARACTERS = 300;

export interface PurgeAnswer {
  readonly ok: boolean;
  readonly status: number;
  /** The reason phrase, or else the usual one: HTTP/2 has none (RFC 9113, 8.3.2). */
  readonly reason: string;
  readonly headers: Headers;
  readonly text: string;
  /** The text as JSON, if it is that. */
  readonly body: unknown;
}

export interface PurgeCall {
  /** Who is called, for error messages. */
  readonly service: string;
  readonly url: string;
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly json?: object;
  /** Never appears in an error, even if the service quotes it. */
  readonly secret?: string;
  readonly signal: AbortSignal;
  /** What went wrong, or `undefined` if the purge was accepted. */
  complaint(answer: PurgeAnswer): string | undefined;
}

/** Makes one call to a purge API, and rejects unless it was accepted. */
export async function callPurgeApi(call: PurgeCall): Promise<void> {
  const fail = (problem: string, fields?: object): Error => {
    const safe = call.secret ? problem.replaceAll(call.secret, '[token]') : problem;
    const message = `${call.service} ${safe.slice(0, QUOTED_CHARACTERS)}`;
    return Object.assign(new StillpageError('STILLPAGE_PUBLISH_FAILED', message), fields);
  };

  let response: Response;
  let text: string;
  try {
    response = await fetch(call.url, {
      method: call.method,
      headers: { ...call.headers, ...(call.json && { 'content-type': 'application/json' }) },
      body: call.json && JSON.stringify(call.json),
      // Following one would hand the token to wherever it points.
      redirect: 'manual',
      signal: call.signal,
    });
    text = await response.text();
  } catch (error) {
    const { message, cause } = error as Error & { cause?: NodeJS.ErrnoException };
    throw fail(`could not be reached: ${cause?.message || cause?.code || message}`);
  }

  const { ok, status, headers } = response;
  const reason = response.statusText || (STATUS_CODES[status] ?? 'no reason given');
  const complaint = call.complaint({ ok, status, reason, headers, text, body: parseJson(text) });
  if (complaint === undefined) return;
  throw fail(`answered ${status}: ${complaint}`, { status, retryAfterMs: waitAskedBy(response) });
}

function waitAskedBy({ status, headers }: Response): number | undefined {
  // The service's own clock, where it gives one, so that a date means the same to both.
  const now = Date.parse(headers.get('date') ?? '') || Date.now();
  const asked = parseRetryAfter(headers.get('retry-after'), now);
  if (asked !== undefined || status !== 429) return asked;
  return Math.max(Number(headers.get('fastly-ratelimit-reset')) * 1000 - now, 0) || 0;
}
