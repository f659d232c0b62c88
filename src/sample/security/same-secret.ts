import { hash, timingSafeEqual } from 'node:crypto';

/** Compares digests, so the time taken tells nothing of the secret, not even its length. */
export function sameSecret(given: unknown, secret: string): boolean {
  if (typeof given !== 'string') return false;
  return timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', secret, 'buffer'));
}
