import fs from 'node:fs';
import path from 'node:path';

export const ROOT = path.join(__dirname, '../../..');

const pagesIn = (folder: string) =>
  fs
    .readdirSync(path.join(ROOT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => path.posix.join(folder, name));

/** Every page of the manual, by its path in the repository. */
export const PAGES = ['.', 'docs', 'bench'].flatMap(pagesIn);

export const read = (page: string) => fs.readFileSync(path.join(ROOT, page), 'utf8');

const FENCED = /^ *```(\w*)\n(.*?)^ *```/gms;

export interface Block {
  language: string;
  code: string;
  line: number;
}

export function blocksIn(text: string): Block[] {
  return [...text.matchAll(FENCED)].map(({ 1: language, 2: code, index }) => ({
    language,
    code,
    line: text.slice(0, index).split('\n').length,
  }));
}

export function linksIn(text: string): string[] {
  const prose = text.replace(FENCED, '').replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\(([^)\s]+)\)/g)].map(([, target]) => target);
}

/** The anchors that GitHub gives the headings. */
export function anchorsIn(text: string): string[] {
  return [...text.replace(FENCED, '').matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
}
