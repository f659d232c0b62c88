// Prints the built package's public API: each entry point's names, and every declaration they reach.
const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');

function publicApi() {
  const entries = Object.entries(require('../package.json').exports)
    .filter(([, target]) => target.types)
    .map(([name, target]) => [
      path.posix.join('koa-stillpage', name),
      path.join(root, target.types),
    ]);
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    { module: ts.ModuleKind.Node16 },
  );
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const reached = new Set();

  function reach(symbol) {
    const target = symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    for (const declaration of target?.declarations ?? []) {
      const statement = ts.isVariableDeclaration(declaration)
        ? declaration.parent.parent
        : declaration;
      const isOurs = path.resolve(statement.getSourceFile().fileName).startsWith(dist);
      if (!isOurs || statement.parent !== statement.getSourceFile() || reached.has(statement))
        continue;
      reached.add(statement);
      follow(statement);
    }
  }
  function follow(node) {
    if (ts.isIdentifier(node)) reach(checker.getSymbolAtLocation(node));
    ts.forEachChild(node, follow);
  }

  const names = entries.map(([name, file]) => {
    const exported = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(file)),
    );
    exported.forEach(reach);
    return [`# ${name}`, ...exported.map((symbol) => symbol.name).sort()].join('\n');
  });
  const declarations = [...reached]
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
    .map((text) => text.replace(/^(export )?(declare )?/, ''))
    .sort();
  return `${[...names, '# Declarations', ...declarations].join('\n\n')}\n`;
}

if (require.main === module) fs.writeFileSync(path.join(root, 'api.txt'), publicApi());
module.exports = { publicApi };
