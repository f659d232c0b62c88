import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Service } from 'typedi';

export interface Asset {
  name: string;
  text: string;
  digest: string;
}

const FOLDER = path.join(__dirname, '../public');

/** The few styles and scripts in `public/`, held in memory. */
@Service()
export class Assets {
  readonly #files = new Map<string, Asset>();
  /** Goes inside every page. */
  readonly siteCss: string;
  readonly siteCssHash: string;

  constructor() {
    for (const name of fs.readdirSync(FOLDER)) {
      const text = fs.readFileSync(path.join(FOLDER, name), 'utf8');
      this.#files.set(name, { name, text, digest: hash('sha256', text).slice(0, 12) });
    }
    this.siteCss = this.findById('site.css')?.text.replace(/\s+/g, ' ') ?? '';
    this.siteCssHash = hash('sha256', this.siteCss, 'base64');
  }

  findById(name: string): Asset | undefined {
    return this.#files.get(name);
  }

  /** Changes with the content, so a browser may keep the file for good. */
  url(name: string): string {
    return `/assets/${name}?v=${this.findById(name)?.digest}`;
  }
}
