// Builds an earlier release from its commit, for tests and benchmarks that run it beside today's code.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const COMMITS = { 1: 'bb910b9', 2: '385c90f' };
const root = path.join(__dirname, '..');
const git = (...args) => execFileSync('git', args, { cwd: root, stdio: 'pipe', maxBuffer: 1e8 });

/** False in a shallow clone, or in a copy without history. */
function hasRelease(number) {
  try {
    git('cat-file', '-e', `${COMMITS[number]}^{commit}`);
    return true;
  } catch {
    return false;
  }
}

/** Gives the folder that holds its `index.js`. It uses the packages that are installed here. */
function buildRelease(number) {
  const built = path.join(root, 'node_modules/.cache', `stillpage-${COMMITS[number]}`);
  if (fs.existsSync(built)) return path.join(built, 'src');
  fs.mkdirSync(path.dirname(built), { recursive: true });
  const draft = fs.mkdtempSync(`${built}-`);
  const input = git('archive', COMMITS[number], 'src', 'tsconfig.json', 'package.json');
  execFileSync('tar', ['-x', '-C', draft], { input });
  const ts = require('typescript');
  const { compilerOptions } = JSON.parse(fs.readFileSync(path.join(draft, 'tsconfig.json')));
  for (const name of fs.readdirSync(draft, { recursive: true }).filter((n) => n.endsWith('.ts'))) {
    const fileName = path.join(draft, name);
    const { outputText } = ts.transpileModule(fs.readFileSync(fileName, 'utf8'), {
      fileName,
      compilerOptions: { ...compilerOptions, module: 'commonjs', declaration: false },
    });
    fs.writeFileSync(fileName.replace(/ts$/, 'js'), outputText);
    fs.rmSync(fileName);
  }
  try {
    fs.renameSync(draft, built);
  } catch (error) {
    if (!fs.existsSync(built)) throw error;
    fs.rmSync(draft, { recursive: true }); // Another process was quicker.
  }
  return path.join(built, 'src');
}

module.exports = { hasRelease, buildRelease };
