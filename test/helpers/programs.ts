import fs from 'node:fs';
import path from 'node:path';
import { hasRelease } from '../../scripts/releases';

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
  describeUnless(missing.length > 0 && `${missing.join(', ')} is not installed`, title, suite);
}

/** The same for a suite that runs release 1, which is built from the repository's history. */
export function describeWithRelease(number: 1 | 2, title: string, suite: () => void) {
  describeUnless(
    !hasRelease(number) && `this clone lacks the commit of release ${number}`,
    title,
    suite,
  );
}

function describeUnless(obstacle: string | false, title: string, suite: () => void) {
  if (!obstacle) return describe(title, suite);
  const reason = `${title}: ${obstacle}`;
  if (process.env.CI === 'true') {
    return test(title, () => {
      throw new Error(reason);
    });
  }
  process.stderr.write(`SKIPPED ${reason}\n`);
  describe.skip(reason, suite);
}
