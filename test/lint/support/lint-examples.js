// Lints the [file, source] pairs on standard input with the project's configuration, and prints
// the rules that each breaks. The files need not exist, so the rules that need types are off.
const fs = require('node:fs');
const path = require('node:path');
const { ESLint } = require('eslint');
const ts = require('typescript-eslint');

async function main() {
  const eslint = new ESLint({
    cwd: path.join(__dirname, '../../..'),
    overrideConfig: ts.configs.disableTypeChecked,
    ruleFilter: ({ ruleId }) => ruleId.startsWith('local/') || ruleId === 'no-restricted-imports',
  });
  const broken = [];
  for (const [filePath, source] of JSON.parse(fs.readFileSync(0, 'utf8'))) {
    const [{ messages }] = await eslint.lintText(source, { filePath });
    broken.push([...new Set(messages.map(({ ruleId, message }) => ruleId ?? message))]);
  }
  console.log(JSON.stringify(broken));
}

void main();
