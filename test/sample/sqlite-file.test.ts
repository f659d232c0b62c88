import path from 'node:path';
import { SqliteFile } from '../../src/sample/database/sqlite-file';
import { onCleanup, tempDir } from '../helpers/cleanup';

test.each([
  ['run', 'insert into t values (1)'],
  ['all', 'insert into t values (1) returning *'],
] as const)('after %s() gave up on a lock, the next write is committed', async (method, sql) => {
  const file = path.join(tempDir(), 'test.sqlite');
  const [ours, other] = [new SqliteFile(file, 10), new SqliteFile(file, 10)];
  onCleanup(() => [ours, other].forEach((database) => database.close()));
  await ours.useWriteAheadLog();
  ours.prepare('create table t (x integer)').run([]);

  other.prepare('begin immediate').run([]);
  const blocked = ours.prepare(sql);
  expect(() => blocked[method]([])).toThrow(expect.objectContaining({ code: 'SQLITE_BUSY' }));
  other.prepare('commit').run([]);

  ours.prepare('insert into t values (2)').run([]);
  expect(other.prepare('select x from t').all([])).toEqual([{ x: 2 }]);
});
