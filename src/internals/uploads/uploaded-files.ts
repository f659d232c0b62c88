import { isAscii } from 'node:buffer';
import fs from 'node:fs/promises';
import type { Context } from 'koa';
import { currentLogger } from '../../common/logger';

/** A file as multer describes it, or formidable, which koa-body uses. */
interface ParsedFile {
  fieldname?: string;
  originalname?: string;
  destination?: string;
  path?: string;
  originalFilename?: string | null;
  filepath?: string;
  mimetype?: string | null;
}

/** One of an action's parameters. For an upload, `extraOptions` are multer's options. */
export interface UploadParam {
  readonly type: string;
  readonly name?: string;
  extraOptions?: unknown;
}

interface MulterOptions {
  storage?: {
    _removeFile?(request: unknown, file: ParsedFile, done: (error?: Error | null) => void): void;
  };
}

export const isUpload = ({ type }: { type: string }): boolean =>
  type === 'file' || type === 'files';

/** Files come alone, in a list, or by the name of their field. */
function filesOf(ctx: Context): ParsedFile[] {
  const { file, files } = ctx.request as { file?: unknown; files?: Record<string, unknown> };
  if ((!file && !files) || !ctx.is('multipart')) return [];
  const all = [file, ...Object.values(files ?? {}).flat()];
  return all.filter((it) => typeof it === 'object' && it !== null);
}

/**
 * False for the `{}` that koa-bodyparser puts on a multipart request, which stays there if no other
 * parser has succeeded. multer's body has no prototype, and koa-body always sets `files`.
 */
export function isParsedMultipart(ctx: Context, body: unknown): boolean {
  const { file, files } = ctx.request as { file?: unknown; files?: unknown };
  if (file || files) return true;
  const fields = Object(body) as object;
  return Object.getPrototypeOf(fields) === null || Object.keys(fields).length > 0;
}

export interface Upload {
  /** What the file was called on the sender's machine. */
  readonly name: string | undefined;
  /** The name of its field, where the file itself records that. */
  readonly field: string | undefined;
  /** It is a text field with a Content-Type, which formidable takes for a file. */
  readonly isText: boolean;
  readonly rename: (name: string, field: string | undefined) => void;
}

export function uploadsOf(ctx: Context): Upload[] {
  return filesOf(ctx).map((file) => {
    const key = 'originalname' in file ? 'originalname' : 'originalFilename';
    return {
      name: file[key] ?? undefined,
      field: file.fieldname,
      isText: file.originalFilename === null && /^text\//i.test(file.mimetype ?? ''),
      rename(name, field) {
        file[key] = name;
        if (file.fieldname !== undefined) file.fieldname = field;
      },
    };
  });
}

/**
 * Has multer read names as UTF-8 where it would not find a field, such as `größe`, otherwise.
 * Elsewhere its default stays: many an app's callback mends the file name, and would now garble it.
 */
export function readNamesAsUtf8(params: readonly UploadParam[]): void {
  for (const param of params.filter(isUpload)) {
    if (isAscii(Buffer.from(param.name ?? ''))) continue;
    param.extraOptions = { defParamCharset: 'utf8', ...(param.extraOptions as object) };
  }
}

const removed = new WeakSet<ParsedFile>();

/** Removes the files that a request has left in storage. It never rejects. */
export async function removeUploads(ctx: Context, params: readonly UploadParam[]): Promise<void> {
  for (const file of filesOf(ctx).filter((it) => !removed.has(it))) {
    removed.add(file);
    const param = params.find((it) => isUpload(it) && it.name === file.fieldname);
    try {
      await remove(ctx, file, (param?.extraOptions as MulterOptions | undefined)?.storage);
    } catch (err) {
      if ((err as NodeJS.ErrnoException).code === 'ENOENT') continue;
      currentLogger().error({ err, path: ctx.path }, 'Could not remove a refused upload.');
    }
  }
}

async function remove(
  ctx: Context,
  file: ParsedFile,
  storage: MulterOptions['storage'],
): Promise<void> {
  if (storage?._removeFile) {
    return new Promise((resolve, reject) =>
      storage._removeFile?.(ctx.req, file, (error) => (error ? reject(error) : resolve())),
    );
  }
  // Only multer's disk storage sets `destination`. Another engine's `path` may not be on this disk.
  const path = file.destination === undefined ? file.filepath : file.path;
  if (typeof path === 'string') await fs.unlink(path);
}
