import { onCleanup } from '../../helpers/cleanup';
import { startPostgres } from '../../helpers/postgres';
import { describeWith } from '../../helpers/programs';
import { followingSite, newDatabase, SERVER } from '../../postgres/support';
import { create, IGNORED, PATHS, pg, READERS, render, tryWrites } from './blog';

describeWith(SERVER, 'an ordinary blog', () => {
  let server: { url: string };
  beforeAll(async () => void (server = await startPostgres()));

  test.each(Object.keys(READERS))(
    'with %s, a write purges at most a fifth of the pages, and a comment only its post',
    async (name) => {
      const { url, psql } = await newDatabase(server, '');
      await create(url, psql);
      const site = await followingSite(url, { follow: { pg, ignoreColumns: IGNORED } });
      const reader = await READERS[name](url);
      onCleanup(() => reader.close());
      const pages = new Map(PATHS.map((path) => [path, site.page(() => render(reader, path))]));

      const outcomes: Record<string, Record<string, string[]>> = await tryWrites({
        async get(path: string) {
          const { text, cache } = await pages.get(path).get();
          return { text: JSON.parse(text), isHit: cache === 'hit' };
        },
        write: (sql: string) => site.pool.query(sql),
        truth: (path: string) => render(reader, path),
      });

      const all = (kind: string) => Object.values(outcomes).flatMap((outcome) => outcome[kind]);
      expect(all('old')).toEqual([]);
      expect(all('changed').length).toBeGreaterThan(30);
      expect(all('purged').length / (10 * PATHS.length)).toBeLessThanOrEqual(0.2);
      expect(outcomes['A comment'].purged).toEqual(['/post/post-7']);
      expect(outcomes['A view count'].purged).toEqual([]);
      expect(outcomes['A sign-in'].purged).toEqual([]);
      expect(site.said(/./)).toEqual([]);
    },
    180_000,
  );
});
