import type { RenderedPage } from '../rendering/render';
import type { Exchange } from '../request/exchange';
import { isRerouted } from '../request/page-key';
import { APP, REWRITTEN, sourceAndName, spellInput } from '../rules/inputs';
import type { Finding } from '../rules/rule';

/** What its author should know of a page that was stored: what slows it, and what it was not shown. */
export function slowdownsOf(
  exchange: Exchange,
  { page, missed, sharedHeader }: RenderedPage,
): Finding[] {
  const { ctx, id, request } = exchange;
  const { conditions = {}, status, etag, isPrivate } = page.info;
  const identifying = isPrivate ? request.identifyingHeader : undefined;
  // Only a 200 is ever published, so the headers that chose another answer cost it nothing.
  const inputs = Object.keys(conditions).filter(
    (input) => !input.startsWith('header:') || (!status && input !== `header:${identifying}`),
  );
  return [
    ...inputs.flatMap(findingOf),
    ...(identifying ? [{ reason: 'private-header', name: identifying }] : []),
    ...(sharedHeader ? [{ reason: 'shared-header', name: sharedHeader }] : []),
    ...(isRerouted(ctx, id) ? [{ reason: 'rerouted' }] : []),
    ...(etag ? [{ reason: 'own-etag' }] : []),
    ...[...missed]
      .map(sourceAndName)
      .map(([source, name]) => ({ reason: `hidden-${source}`, name })),
  ];
}

function findingOf(input: string): Finding | [] {
  if (input === REWRITTEN) return { reason: 'rewritten' };
  if (input === APP) return { reason: 'namesake' };
  const [source, name] = sourceAndName(input);
  if (['page', 'url', 'varyBy', 'sent', 'cookie'].includes(source)) return [];
  if (source === 'header') return { reason: 'varies-by-header', name };
  return { reason: 'varies-by-state', name: spellInput(input) };
}
