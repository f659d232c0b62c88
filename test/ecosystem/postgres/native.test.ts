import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { onCleanup } from '../../helpers/cleanup';
import { startPostgres } from '../../helpers/postgres';
import { describeWith } from '../../helpers/programs';
import { unstored } from '../../pages/support/site';
import { followingSite, newDatabase, SERVER } from '../../postgres/support';

/** Its packages are apart from the others, since TypeORM uses pg-native wherever it finds it. */
const FOLDER = path.join(__dirname, 'native');
const load = (name: string) => jest.requireActual(path.join(FOLDER, 'node_modules', name));
const BY_ID = 'select title from posts where id = $1';

// pg-native is compiled against libpq, which `pg_config` finds.
describeWith([...SERVER, 'pg_config', 'g++'], 'TypeORM with pg-native installed', () => {
  beforeAll(async () => {
    if (fs.existsSync(path.join(FOLDER, 'node_modules/libpq/build/Release/addon.node'))) return;
    await promisify(execFile)('npm', ['ci'], { cwd: FOLDER });
  }, 300_000);

  test('is tracked like pg itself', async () => {
    const { url, psql } = await newDatabase(await startPostgres());
    const pg = load('pg');
    const site = await followingSite(url, { follow: { pg } });
    const source = await new (load('typeorm').DataSource)({ type: 'postgres', url }).initialize();
    onCleanup(() => source.destroy());
    expect(source.driver.postgres).toBe(pg.native);

    const post = (id: number) => site.page(() => source.query(BY_ID, [id])).store();
    const [fog, rain] = [await post(1), await post(2)];
    const retitle = (title: string) => `update posts set title = '${title}' where id = 1`;
    await source.transaction((manager) => manager.query(retitle('Mist')));
    expect(await fog.text()).toContain('Mist');
    await expect(source.query(`begin; ${retitle('Haze')}; commit; select 1 / 0`)).rejects.toThrow();
    expect(await fog.text()).toContain('Haze');
    await psql(retitle('Smog'));
    await fog.shows('Smog');
    expect(await rain.cache()).toBe('hit');

    const draft = site.page(() =>
      source.transaction(async (manager) => {
        await manager.query(retitle('Draft'));
        return manager.query(BY_ID, [1]);
      }),
    );
    expect(await draft.cache()).toBe(unstored('open-transaction'));
  });
});
