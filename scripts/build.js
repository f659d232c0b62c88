// Compiles src into dist, and copies the files that the compiler leaves behind (views, styles).
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');

fs.rmSync(dist, { recursive: true, force: true });
execFileSync(process.execPath, [require.resolve('typescript/bin/tsc')], {
  cwd: root,
  stdio: 'inherit',
});
fs.cpSync(path.join(root, 'src'), dist, {
  recursive: true,
  filter: (file) => !file.endsWith('.ts'),
});
fs.chmodSync(path.join(dist, 'cli/main.js'), 0o755);
