// The soak site's pages. Each is a function of its items' versions, so any damage can be seen.
const { hash } = require('node:crypto');

const ITEMS = 200;
const GROUP_SIZE = 5;

const itemPath = (item) => `/item/${item}`;
const groupPath = (item) => `/group/${Math.floor(item / GROUP_SIZE)}`;

/** The items that the page at this path shows. */
function itemsOf(path) {
  const [, kind, id] = path.split('/');
  if (kind === 'item') return [Number(id)];
  return Array.from({ length: GROUP_SIZE }, (_, n) => Number(id) * GROUP_SIZE + n);
}

/** From 1 to 17 kB, different all the way through for every path and version. */
function renderPage(path, versions) {
  const title = `${path} ${versions.join(',')}`;
  const filler = hash('sha1', title);
  return `<h1>${title}</h1>${filler.repeat(25 + (parseInt(filler.slice(0, 4), 16) % 400))}</html>`;
}

/** The versions that a body shows, or undefined unless it is exactly one render of this path. */
function versionsIn(path, body) {
  const versions = /^<h1>\S+ ([\d,]+)</.exec(body)?.[1].split(',').map(Number);
  const whole = versions?.length === itemsOf(path).length && body === renderPage(path, versions);
  return whole ? versions : undefined;
}

module.exports = { ITEMS, itemPath, groupPath, itemsOf, renderPage, versionsIn };
