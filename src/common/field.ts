/** A member of anything, or `undefined`. */
export const field = (value: unknown, name: string | symbol): unknown =>
  (value as Record<string | symbol, unknown> | null | undefined)?.[name];
