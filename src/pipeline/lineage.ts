/** A class and its base classes, nearest first. */
export function lineageOf(type: object): object[] {
  const base = Object.getPrototypeOf(type) as object | null;
  return base && base !== Function.prototype ? [type, ...lineageOf(base)] : [type];
}
