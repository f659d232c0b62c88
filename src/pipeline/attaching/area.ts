import { checkOptions, rules } from '../../common/options';
import { withBaseClasses } from '../../common/base-classes';

const areas = new WeakMap<object, string>();

/** Names the section of the site that a controller and its subclasses belong to. */
export function Area(name: string): ClassDecorator {
  checkOptions('@Area', { name }, { name: rules.text }, ['name']);
  return (controller) => void areas.set(controller, name);
}

export function areaOf(controller: object): string | undefined {
  const owner = withBaseClasses(controller).find((type) => areas.has(type));
  return owner && areas.get(owner);
}
