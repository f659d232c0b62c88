import fs from 'node:fs';
import path from 'node:path';

const POSTGRES = '/usr/lib/postgresql';

export function findProgram(name: string): string | undefined {
  const postgres = fs.existsSync(POSTGRES) ? fs.readdirSync(POSTGRES) : [];
  return [
    ...(process.env.PATH ?? '').split(path.delimiter),
    '/usr/sbin',
    ...postgres.map((version) => path.join(POSTGRES, version, 'bin')),
  ]
    .map((folder) => path.join(folder, name))
    .find((file) => fs.existsSync(file));
}

/** `describe` for a suite that needs servers. Without them it is skipped aloud, or fails in CI. */
export function describeWith(programs: string[], title: string, suite: () => void) {
  const missing = programs.filter((name) => !findProgram(name));
  if (missing.length === 0) return describe(title, suite);
  const reason = `${title}: ${missing.join(', ')} is not installed`;
  if (process.env.CI === 'true') {
    return test(title, () => {
      throw new Error(reason);
    });
  }
  process.stderr.write(`SKIPPED ${reason}\n`);
  describe.skip(reason, suite);
}
