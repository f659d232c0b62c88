/** A class and its base classes, nearest first. */
export function withBaseClasses(type: object): object[] {
  const base = Object.getPrototypeOf(type) as object | null;
  return base && base !== Function.prototype ? [type, ...withBaseClasses(base)] : [type];
}
