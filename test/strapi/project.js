// Lays out the Strapi project that the tests and the benchmark run.
const fs = require('node:fs');
const path = require('node:path');
const { dependencies } = require('../../package.json');

const root = path.join(__dirname, '../..');

/** A copy, so that it finds Strapi's Koa as it would after npm install. */
function installLibrary(folder) {
  for (const name of ['package.json', 'dist']) {
    fs.cpSync(path.join(root, name), path.join(folder, name), { recursive: true });
  }
  for (const name of [...Object.keys(dependencies), 'libpg-query']) {
    const link = path.join(folder, 'node_modules', name);
    fs.mkdirSync(path.dirname(link), { recursive: true });
    fs.symlinkSync(path.join(root, 'node_modules', name), link);
  }
}

/**
 * Copies app/ to an empty folder, with the recipe as its src/index.js unless `cache` is false. The
 * recipe gets the library from dist/.
 * @returns how to start it. It prints "Strapi started successfully".
 */
function makeProject(folder, { databaseUrl, port, cache = true }) {
  const inFolder = (file) => path.join(folder, file);
  fs.cpSync(path.join(__dirname, 'app'), folder, { recursive: true });
  fs.copyFileSync(path.join(__dirname, 'package.json'), inFolder('package.json'));
  fs.symlinkSync(path.join(__dirname, 'node_modules'), inFolder('node_modules'));
  if (cache) {
    fs.copyFileSync(path.join(root, 'recipes/strapi.js'), inFolder('src/index.js'));
    installLibrary(inFolder('src/node_modules/koa-stillpage'));
  }
  // Strapi needs Node 22. The package has it for Linux on x64.
  const node22 = path.join(__dirname, 'node_modules/node22/bin/node');
  return {
    command: fs.existsSync(node22) ? node22 : process.execPath,
    args: ['server.js'],
    cwd: folder,
    env: {
      NODE_ENV: 'production',
      DATABASE_URL: databaseUrl,
      PORT: String(port),
      STRAPI_TELEMETRY_DISABLED: 'true',
      STRAPI_DISABLE_EE: 'true',
    },
  };
}

module.exports = { makeProject };
