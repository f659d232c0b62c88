// The soak site's database: one file for each item, which holds its version. A kill cannot tear it.
const fs = require('node:fs');
const path = require('node:path');

function readVersion(directory, item) {
  const file = path.join(directory, `item-${item}`);
  return fs.existsSync(file) ? Number(fs.readFileSync(file, 'utf8')) : 0;
}

function writeVersion(directory, item, version) {
  const file = path.join(directory, `item-${item}`);
  fs.writeFileSync(`${file}.new`, String(version));
  fs.renameSync(`${file}.new`, file);
}

module.exports = { readVersion, writeVersion };
