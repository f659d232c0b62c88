// Which of Strapi's pages an editor's write purges. First: npm ci --prefix test/strapi
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { seed, signUp } = require('../../test/strapi/editor');
const { makeProject } = require('../../test/strapi/project');
const { table } = require('../figures');
const { freePort } = require('../free-port');
const { launch, withPostgres } = require('./processes');

async function startStrapi(databaseUrl, folder) {
  const port = await freePort();
  fs.mkdirSync(folder);
  const { command, args, cwd, env } = makeProject(folder, { databaseUrl, port });
  const options = { cwd, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'inherit'] };
  const { child, exited } = launch(command, args, options, 'SIGKILL');
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => /started successfully/.test(text) && resolve());
    child.stdout.on('data', (text) => /stillpage:/.test(text) && process.stderr.write(text));
    void exited.then(() => reject(new Error('Strapi did not start.')));
  });
  return `http://127.0.0.1:${port}`;
}

void withPostgres(async (url, _sql, folder) => {
  const origin = await startStrapi(url, path.join(folder, 'strapi'));
  const editor = await signUp(origin);
  const { articles, authors, tags } = await seed(editor, 60);
  const pages = [
    ...articles.map((id) => `articles/${id}?populate=*`),
    ...[1, 2, 3, 4, 5, 6].map(
      (n) => `articles?populate=author&sort=title&pagination[pageSize]=10&pagination[page]=${n}`,
    ),
    ...tags.map((id) => `articles?sort=title&filters[tags][documentId]=${id}`),
    ...authors.map((id) => `articles?sort=title&filters[author][documentId]=${id}`),
  ];
  async function get(page, headers) {
    const response = await fetch(`${origin}/api/${page}`, { headers });
    if (!response.ok) throw new Error(`${page} gave ${response.status}`);
    return { text: await response.text(), cache: response.headers.get('cache-status') };
  }

  let draft;
  const fields = { title: 'New', body: 'Soon.', author: authors[0], tags: [tags[0]] };
  const writes = {
    'Save a draft of an article': () => editor.update('article', articles[7], { title: 'Edited' }),
    'Publish it': () => editor.publish('article', articles[7]),
    'Create a draft': async () => (draft = await editor.create('article', fields)),
    'Publish that': () => editor.publish('article', draft),
    "An author's name": () => editor.update('author', authors[1], { name: 'Renamed' }),
    "A tag's name": () => editor.update('tag', tags[1], { name: 'Renamed' }),
  };
  const lines = [];
  for (const [name, write] of Object.entries(writes)) {
    const before = [];
    for (const page of pages) before.push((await get(page)).text);
    await write();
    // Strapi goes on writing after it has answered.
    await pause(500);
    let [changed, purged] = [0, 0];
    for (const [at, page] of pages.entries()) {
      const [reply, fresh] = [await get(page), await get(page, { cookie: 'past=the-cache' })];
      if (!/bypass/.test(fresh.cache)) throw new Error(`A cookie gave ${fresh.cache}.`);
      if (reply.text !== fresh.text) throw new Error(`${page} is old after "${name}".`);
      if (fresh.text !== before[at]) changed++;
      if (!reply.cache.endsWith('hit')) purged++;
    }
    lines.push([name, changed, purged]);
  }
  const mean = (column) => lines.reduce((sum, line) => sum + line[column], 0) / lines.length;
  const shares = [1, 2].map((column) => `${((100 * mean(column)) / pages.length).toFixed(1)}%`);
  console.log(
    table([`Pages of ${pages.length}`, 'Changed', 'Purged'], [...lines, ['Mean', ...shares]]),
  );
});
