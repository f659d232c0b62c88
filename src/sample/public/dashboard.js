// Keeps the dashboard live: fetches this page again each second and swaps the parts that changed.
// The server's views do all rendering and escaping, and every form works without this script.
const status = document.querySelector('#connection');

/** Swapping a part would take the keyboard's place, or a selection, away from its user. */
function inUse(part) {
  const selection = getSelection();
  const selected = !selection.isCollapsed && selection.containsNode(part, true);
  return selected || part.querySelector(':focus-visible, :active') !== null;
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10_000) });
  if (response.redirected) return location.assign(response.url); // The session has ended.
  if (!response.ok) throw new Error(`Status ${response.status}`);
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
  for (const part of document.querySelectorAll('[data-live]')) {
    const next = fresh.getElementById(part.id);
    if (!part.isEqualNode(next) && !inUse(part)) part.replaceWith(next);
  }
}

async function tick() {
  let state = 'Live';
  if (!document.hidden) await refresh().catch(() => (state = 'Reconnecting…'));
  if (status.textContent !== state) status.textContent = state;
  setTimeout(tick, 1000);
}

status.textContent = 'Live';
setTimeout(tick, 1000);
