import { stillpage } from '../cli/support/command';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { followingSite, newDatabase, SERVER, withPart } from './support';

describeWith(SERVER, 'stillpage postgres', () => {
  test('sql, status, install and uninstall', async () => {
    const { url, psql } = await newDatabase(await startPostgres());
    const run = (...args: string[]) =>
      stillpage(['postgres', ...args], { env: { DATABASE_URL: url } });
    const [unnamed, before, script] = await Promise.all([
      stillpage(['postgres', 'install'], { env: { DATABASE_URL: '' } }),
      run('status'),
      run('sql', '--ignore-table', 'authors', '--ignore-table', "o'\\", '--grant', 'my app'),
    ]);
    expect(unnamed).toMatchObject({
      code: 1,
      err: expect.stringContaining('--url or DATABASE_URL'),
    });
    expect(before).toMatchObject({ code: 1, err: expect.stringContaining('postgres install') });

    await psql(`create role "my app" login; ${script.out}`);
    const site = await followingSite(withPart(url, { username: 'my app' }), {
      follow: { install: false },
    });
    await site.pages.close();
    const partly = await run('status');
    expect(partly.code).toBe(1);
    expect(partly.out).toMatch(
      /public.authors +unwatched +has no triggers\npublic.posts +watched +id, slug, author_id\n/,
    );

    expect((await run('install', '--json')).json.tables).toEqual([
      { table: 'public.authors', state: 'watched', keys: ['id'] },
      { table: 'public.posts', state: 'watched', keys: ['id', 'slug', 'author_id'] },
    ]);
    const columns = ['--key-column', 'authors.name', '--ignore-column', 'public.posts.title'];
    const [behind, misspelt] = await Promise.all([
      run('status', ...columns),
      run('install', '--ignore-column', 'posts.titel'),
    ]);
    expect(behind).toMatchObject({ code: 1, err: expect.stringContaining(columns.join(' ')) });
    expect(misspelt).toMatchObject({ code: 1, err: expect.stringContaining('"posts.titel"') });
    expect((await run('install', '--json', ...columns)).json).toMatchObject({
      version: 2,
      tables: [{ keys: ['id', 'name'] }, {}],
    });
    expect((await run('uninstall', '--table', 'authors')).out).toMatch(
      /triggers of public.authors/,
    );
    await psql("select stillpage.watch(null, '{}')");
    await psql(`create table srs (n serial); alter extension plpgsql add table srs;
      alter table posts drop column slug`);
    expect(await run('status')).toMatchObject({
      code: 0,
      out: expect.stringMatching(
        /posts +watched *\npublic.srs +unwatched +belongs to an extension\nThe log/,
      ),
    });
    expect((await run('uninstall')).code).toBe(0);
    expect((await psql('select from pg_trigger where not tgisinternal')).rowCount).toBe(0);
    expect((await psql('select from posts')).rowCount).toBe(3);
  });
});
