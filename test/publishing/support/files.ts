import fs from 'node:fs';
import path from 'node:path';

/** The files under a folder, without the publisher's own records. */
export function filesIn(directory: string): string[] {
  return fs
    .readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => path.relative(directory, path.join(entry.parentPath, entry.name)))
    .filter((file) => !file.includes('.stillpage-published'))
    .sort();
}
