// `node -r ./register-source.js file.ts` runs TypeScript in a child process, with no build.
const { hash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '../..');
const { compilerOptions } = require(path.join(root, 'tsconfig.json'));
const cache = path.join(root, 'node_modules/.cache/stillpage-tests');
fs.mkdirSync(cache, { recursive: true });

require.extensions['.ts'] = (module, fileName) => {
  const source = fs.readFileSync(fileName, 'utf8');
  const cached = path.join(cache, hash('sha1', JSON.stringify([compilerOptions, source])));
  if (!fs.existsSync(cached)) {
    const { outputText } = require('typescript').transpileModule(source, {
      fileName,
      compilerOptions: { ...compilerOptions, module: 'commonjs', declaration: false },
    });
    fs.writeFileSync(`${cached}.${process.pid}`, outputText);
    fs.renameSync(`${cached}.${process.pid}`, cached);
  }
  module._compile(fs.readFileSync(cached, 'utf8'), fileName);
};
require('reflect-metadata');
