const fs = require('node:fs');
const path = require('node:path');
const { preProcessFile } = require('typescript');

/**
 * The project's files that a source imports or exports from, types included.
 * @returns for each, its `folder`, and the `position` of the import in the source
 */
function importsOf(file, source) {
  return preProcessFile(source, true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => {
      const target = path.resolve(path.dirname(file), fileName);
      const isIndex =
        !fs.existsSync(`${target}.ts`) && fs.existsSync(path.join(target, 'index.ts'));
      return { folder: isIndex ? target : path.dirname(target), position: pos };
    });
}

module.exports = { importsOf };
