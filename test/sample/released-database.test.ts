import fs from 'node:fs';
import path from 'node:path';
import { tempDir } from '../helpers/cleanup';
import { startSample } from '../helpers/sample';

// Written by release 1 through its API. Never regenerate it: users have files like it.
const FIXTURE = path.join(__dirname, '../fixtures/release-1/sample.sqlite');

test('a database of release 1 opens with its rows whole', async () => {
  const DATA_DIR = tempDir();
  fs.writeFileSync(path.join(DATA_DIR, 'sample.sqlite'), fs.readFileSync(FIXTURE));
  const site = await startSample({ DATA_DIR });

  expect((await site.request('/api/news')).json).toEqual([
    { id: 61, title: 'Привет, 世界 🌊', body: 'One <b>line</b>.\r\n\r\n"Another" & the last.' },
    { id: 1, title: 'Edited', body: 'An article of the seed, changed.' },
  ]);
  expect((await site.request('/api/products')).json).toEqual([
    { id: 61, name: 'Café crème', description: 'قهوة', priceCents: 1_000_000_000 },
  ]);
  // Article 62 was deleted.
  expect((await site.api('POST', '/api/news', { title: 'New', body: 'Text' })).json.id).toBe(63);
});
