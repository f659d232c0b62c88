import { InvalidArgumentError } from 'commander';
import { toMs } from '../common/options';

export function parseCount(text: string): number {
  const count = /^\d+$/.test(text) ? Number(text) : 0;
  if (count > 0 && Number.isSafeInteger(count)) return count;
  throw new InvalidArgumentError('It must be a whole number above 0.');
}

export function parseDuration(text: string): number {
  const ms = toMs(text);
  if (ms > 0 && ms <= toMs('1d')) return ms;
  throw new InvalidArgumentError('It must be a duration of up to a day, such as 500ms or 30s.');
}

export function parseOrigin(text: string): string {
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && url.href === `${url.origin}/`) return url.origin;
  throw new InvalidArgumentError('It must be a scheme and a host, such as https://example.com.');
}

export function addHeader(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, name, value = ''] = /^([\w!#$%&'*+.^`|~-]+):\s*([ -~]*)$/.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It must look like "Accept-Language: de".');
  // fetch would drop it silently, and warm the pages of the wrong host.
  if (/^host$/i.test(name)) throw new InvalidArgumentError('The host comes from the URL.');
  return [...earlier, [name, value]];
}

export function addText(text: string, earlier: string[] = []): string[] {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  return [...earlier, text];
}
