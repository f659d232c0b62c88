import { getMetadataArgsStorage } from '../../internals/peers/routing-controllers';
import { StillpageError } from '../../common/errors';
import { vetoMounts } from '../../internals/routing-controllers/mount-veto';
import { unsupported } from '../../internals/routing-controllers/unsupported';
import { nameOf } from '../running/filter-plan';

type FiltersOf = (controller: object, method?: string) => readonly { filter: object }[];

/** Whether the guard works, for each storage of metadata that it was put on. */
const guarded = new WeakMap<object, boolean>();

/**
 * Makes `useKoaServer` fail at start-up on a route with filters, which it would serve unguarded.
 * Throws if that cannot be done, since a filter must never be skipped in silence.
 */
export function guardOtherMounts(filtersOf: FiltersOf): void {
  const storage = getMetadataArgsStorage();
  if (!guarded.has(storage)) {
    const works = vetoMounts((controller, method) => {
      const [first] = [...filtersOf(controller), ...filtersOf(controller, method)];
      return first && wouldSkip(`${controller.name}.${method}`, first.filter);
    });
    guarded.set(storage, works);
  }
  if (!guarded.get(storage)) {
    throw unsupported(
      'filters are refused, because useKoaServer could skip them without a word',
      'STILLPAGE_BAD_FILTER',
    );
  }
}

function wouldSkip(action: string, filter: object): Error {
  return new StillpageError(
    'STILLPAGE_BAD_FILTER',
    `${action} has the filter ${nameOf(Object(filter) as object)}, which useKoaServer would skip. ` +
      'Mount the app with useMvcServer, which takes the same options.',
  );
}
