import type { Context } from 'koa';
import { uploadsOf } from '../../internals/uploads/uploaded-files';
import { decodeName } from './form-fields';
import { type SentFile, unescapeName } from './multipart-scanner';

const baseName = (name: string): string => name.replace(/^.*[/\\]/s, '');

/** Gives each uploaded file the name that was typed, however its parser has decoded the bytes. */
export function restoreFileNames(ctx: Context, sent: readonly SentFile[], charset: string): void {
  // Names that differ can be garbled alike, so each spelling has a queue.
  const bySpelling = new Map<string, SentFile[]>();
  for (const file of sent) {
    const spellings = [file.name.toString(), file.name.toString('latin1')].map(baseName);
    for (const spelling of new Set(spellings)) {
      const queue = bySpelling.get(spelling) ?? [];
      bySpelling.set(spelling, queue);
      queue.push(file);
    }
  }

  for (const upload of uploadsOf(ctx)) {
    if (!upload.name) continue;
    const file = bySpelling.get(baseName(unescapeName(upload.name)))?.shift();
    if (!file) continue;
    const name = decodeName(file.name, charset);
    // A parser strips the folders from a name unless it was told to keep them.
    upload.rename(
      upload.name === baseName(upload.name) ? baseName(name) : name,
      decodeName(file.field, charset),
    );
  }
}
