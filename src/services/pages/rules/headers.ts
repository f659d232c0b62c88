/** The cache answers these itself. A render that saw them would give less than the whole page. */
export const ANSWERED_HERE: readonly string[] = [
  'accept-encoding',
  'if-none-match',
  'if-modified-since',
  'if-range',
  'range',
];

/** The same for every request that gets as far as a render: hidden, or a reason to bypass. */
const SETTLED = new Set([...ANSWERED_HERE, 'cookie', 'content-length', 'transfer-encoding']);

/** These choose among representations, and say nothing of who asks. */
const NEGOTIATING = new RegExp(
  `^(${[
    'accept(-language|-charset)?|x-requested-with|x-pjax(-container)?',
    'sec-ch-.+|sec-fetch-(dest|mode)|save-data|dpr|width|viewport-width|device-memory|ect|rtt|downlink',
    'hx-(request|boosted|target|trigger|trigger-name|history-restore-request)',
    'turbo-frame|x-inertia(-.+)?',
    'host|x-forwarded-(host|proto)',
  ].join('|')})$`,
);

export const isSettled = (name: string): boolean => SETTLED.has(name);

export const negotiates = (name: string): boolean => NEGOTIATING.test(name);

/** For a header that the app has declared by name: whether its value must be kept out of the store. */
export const mayBeSecret = (name: string): boolean =>
  /auth|cookie|token|key|secret|session|passw|signature|credential|jwt/.test(name);
