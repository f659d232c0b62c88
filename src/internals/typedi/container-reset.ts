import { Container, hasTypedi } from '../peers/typedi';

/**
 * Calls `restore` after each `Container.reset()`. typedi has no event for it: 0.10 tells only the
 * services that it has built, and 0.8 tells nobody.
 */
export function afterContainerReset(restore: () => void): void {
  if (!hasTypedi) return;
  const container = Container.of(undefined);
  if (typeof container.reset !== 'function') return;
  const reset = container.reset.bind(container);
  container.reset = (...options) => {
    reset(...options);
    restore();
    return container;
  };
}
