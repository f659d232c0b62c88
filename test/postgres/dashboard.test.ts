import { Container } from 'typedi';
import { PageCache } from '../../src';
import { dashboard } from '../../src/dashboard';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { followingSite, NEWS, newDatabase, SERVER } from './support';

describeWith(SERVER, 'the dashboard under followPostgres', () => {
  test('names the tables whose writes purge most pages, and the fix', async () => {
    const { url } = await newDatabase(
      await startPostgres(),
      `${NEWS} create table "<b>" (n int);
      create function total() returns bigint language sql as 'select count(*) from posts'`,
    );
    const site = await followingSite(url, {
      prepare: (app) =>
        app.use(
          dashboard({ pages: Container.get(PageCache), path: '/cache', authorize: () => true }),
        ),
    });
    const entries = async () => {
      const [panel] = /id="tables".*?<\/section>/s.exec((await site.get('/cache')).text);
      return panel
        .split('<li>')
        .map((entry) => entry.replace(/<[^>]*>|\s+/g, ' ').replace(/ +/g, ' '));
    };
    expect(await entries()).toEqual([expect.stringContaining('No write')]);

    for (const title of ['Fog', 'Rain', 'Sun'])
      await site.page('select 1 from posts where title = $1', [title]).store();
    await site.pool.query("update posts set slug = 'mist' where id = 1");
    for (const name of ['Cy', 'Di']) {
      await site.page('select * from authors where id = 1').store();
      await site.pool.query('update authors set name = $1 where id = 1', [name]);
    }
    await site.page('select total()').store();
    await site.pool.query('insert into "<b>" values (1)');

    expect((await entries()).slice(1)).toEqual([
      expect.stringMatching(/^ posts 3 pages purged .*whole table.*posts\. column to keyColumns/),
      expect.stringMatching(/^ authors 2 pages purged .*authors\. column to ignoreColumns/),
      expect.stringMatching(/^ &(lt|#60);b&(gt|#62); 1 page purged .*every table/),
    ]);
  });
});
