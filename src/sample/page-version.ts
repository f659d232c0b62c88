import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';

const SOURCES = [__dirname, path.join(__dirname, '../controllers')];

/**
 * Stays the same over a restart and on every node, so stored pages live on. Changes with any view,
 * style or line of code, and with the database, none of which a purge would hear of.
 */
export function pageVersion(databaseSecret: string, folders = SOURCES): string {
  const digest = createHash('sha256').update(databaseSecret);
  for (const folder of folders) {
    for (const name of fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort()) {
      const file = path.join(folder, name);
      if (fs.statSync(file).isFile()) digest.update(name).update(fs.readFileSync(file));
    }
  }
  return digest.digest('hex').slice(0, 12);
}
