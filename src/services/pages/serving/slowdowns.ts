import type { Finding } from '../observing/advice';
import { APP, REWRITTEN, sourceAndName, spellInput } from '../request/conditions';
import { isRerouted } from '../request/page-key';
import type { RenderedPage } from '../rendering/render';
import type { Visit } from './visit';

/** What its author should know of a page that was stored: what slows it, and what it was not shown. */
export function slowdownsOf({ ctx, id }: Visit, { page, missed }: RenderedPage): Finding[] {
  // Only a 200 is ever published, so the headers that chose another answer cost it nothing.
  const inputs = Object.keys(page.info.conditions ?? {}).filter(
    (input) => !page.info.status || !input.startsWith('header:'),
  );
  return [
    ...inputs.flatMap(findingOf),
    ...(isRerouted(ctx, id) ? [{ reason: 'rerouted' }] : []),
    ...(page.info.etag ? [{ reason: 'own-etag' }] : []),
    ...[...missed].map((name) => ({ reason: 'hidden-query', name })),
  ];
}

function findingOf(input: string): Finding | [] {
  if (input === REWRITTEN) return { reason: 'rewritten' };
  if (input === APP) return { reason: 'namesake' };
  const [source, name] = sourceAndName(input);
  if (['page', 'url', 'varyBy'].includes(source)) return [];
  if (source === 'header') return { reason: 'varies-by-header', name };
  return { reason: 'varies-by-state', name: spellInput(input) };
}
