// Writes the library's ignored cookies into recipes/, and the recipes into the manual.
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const WIDTH = 96;

/** The alternatives in the group that follows the spaces before a cookie. */
const COOKIE_LIST = /(?<=\[ \]\*\+?\(\?[:!])[^)]*/;
/** A code block under a comment that names its file. */
const SHOWN = /(<!-- (recipes\/\S+) -->\n\n```\w*\n)[^]*?(?=```)/g;

function patternOf(name) {
  if (!/^[\w-]+\*?$/.test(name)) throw new Error(`The cookie "${name}" would need escaping.`);
  return name.endsWith('*') ? name.slice(0, -1) : `${name}=`;
}

function withCookies(recipe, cookies) {
  const list = cookies.map(patternOf).join('|');
  // Only an expression with the flag x may be broken into lines.
  if (!recipe.includes('(?x)')) return recipe.replace(COOKIE_LIST, list);
  const lines = list.match(new RegExp(`.{1,${WIDTH - 4}}(?:\\||$)`, 'g'));
  return recipe.replace(COOKIE_LIST, ['', ...lines, ''].join('\n    '));
}

const read = (file) => fs.readFileSync(path.join(root, file), 'utf8');
const filesIn = (folder) =>
  fs.readdirSync(path.join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const name = `${folder}/${entry.name}`;
    return entry.isDirectory() ? filesIn(name) : name;
  });

/** The text that each file should have, for those that have another. */
function outdatedFiles(cookies, textOf = read) {
  const wanted = new Map(
    filesIn('recipes').map((file) => [file, withCookies(textOf(file), cookies)]),
  );
  for (const page of filesIn('docs').filter((file) => file.endsWith('.md'))) {
    wanted.set(
      page,
      textOf(page).replace(SHOWN, (_, opening, file) => opening + wanted.get(file)),
    );
  }
  return new Map([...wanted].filter(([file, text]) => text !== textOf(file)));
}

module.exports = { outdatedFiles, read };

if (require.main === module) {
  require('../test/helpers/register-source');
  const { IGNORED_COOKIES } = require('../src/services/pages/settings/ignored-names');
  for (const [file, text] of outdatedFiles(IGNORED_COOKIES)) {
    fs.writeFileSync(path.join(root, file), text);
    console.log(`Wrote ${file}`);
  }
}
