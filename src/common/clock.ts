/** Tells the time in milliseconds since 1970. `Date` is one; tests pass their own. */
export interface Clock {
  now(): number;
}
