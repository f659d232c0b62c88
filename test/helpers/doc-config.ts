import fs from 'node:fs';
import path from 'node:path';

/** The first code block of a language in a page of the docs, with its example values replaced. */
export function configFromDocs(page: string, language: string, values: Record<string, string>) {
  const text = fs.readFileSync(path.join(__dirname, '../../docs', page), 'utf8');
  let config = new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``).exec(text)[1];
  for (const [example, value] of Object.entries(values)) {
    if (!config.includes(example)) throw new Error(`docs/${page} no longer has "${example}"`);
    config = config.replace(example, () => value);
  }
  return config;
}
