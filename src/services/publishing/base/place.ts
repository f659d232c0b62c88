import { hostname } from 'node:os';

const LOOPBACK = /\/\/(?:localhost|127\.[\d.]+|\[::1\])(?:[:/]|$)/;

/** Names the server at a URL, for a `destination`. On each machine, a loopback address is another. */
export const placeOf = (url: string): string => (LOOPBACK.test(url) ? `${hostname()} ${url}` : url);
