const fs = require('node:fs');
const path = require('node:path');
const { importsOf } = require('./imports');

/** By file. An editor keeps ESLint running, so an entry is good only until its file changes. */
const parsed = new Map();

/** The folders that the files of a folder import from. A subfolder is a folder of its own. */
function importedBy(folder) {
  const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  return names
    .filter((name) => name.endsWith('.ts'))
    .flatMap((name) => {
      const file = path.join(folder, name);
      const { mtimeMs } = fs.statSync(file);
      if (parsed.get(file)?.mtimeMs !== mtimeMs) {
        parsed.set(file, { mtimeMs, imports: importsOf(file, fs.readFileSync(file, 'utf8')) });
      }
      return parsed.get(file).imports.map((it) => it.folder);
    });
}

/** The shortest chain of imports from one folder to another, if there is one. */
function chainBetween(start, end) {
  const chains = new Map([[start, [start]]]);
  // The loop also visits the entries that it adds.
  for (const [folder, chain] of chains) {
    if (folder === end) return chain;
    for (const next of importedBy(folder)) {
      if (!chains.has(next)) chains.set(next, [...chain, next]);
    }
  }
  return undefined;
}

/** Refuses an import from a folder that imports this one in turn, however indirectly. */
module.exports = {
  meta: {
    type: 'problem',
    schema: [],
    messages: { cycle: 'These folders import each other: {{cycle}}.' },
  },
  create(context) {
    const { filename, sourceCode, cwd } = context;
    const own = path.dirname(filename);
    return {
      Program() {
        const seen = new Set([own]);
        for (const { folder, position } of importsOf(filename, sourceCode.text)) {
          const chain = !seen.has(folder) && chainBetween(folder, own);
          seen.add(folder);
          if (!chain) continue;
          const cycle = [own, ...chain].map((it) => path.relative(cwd, it)).join(' → ');
          context.report({
            loc: sourceCode.getLocFromIndex(position),
            messageId: 'cycle',
            data: { cycle },
          });
        }
      },
    };
  },
};
