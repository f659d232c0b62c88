/** Varnish and Fastly read the same header, and one may stand behind the other. */
export const keepFor = (seconds: number): Record<string, string> => ({
  'Surrogate-Control': `max-age=${seconds}`,
});

/** Varnish obeys `no-store`; Fastly reads only `max-age` here. */
export const DO_NOT_KEEP = { 'Surrogate-Control': 'no-store, max-age=0' };
