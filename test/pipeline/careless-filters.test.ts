import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

test('careless filters get one response each, at most one run, and no unhandled rejection', async () => {
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [
      '--unhandled-rejections=strict',
      '-r',
      require.resolve('../helpers/register-source.js'),
      require.resolve('./support/careless-filters'),
    ],
    { env: { ...process.env, NODE_ENV: 'test' } },
  );
  const failed = { status: 500, runs: 1 };
  expect(JSON.parse(stdout)).toEqual({
    'rejects before next': [{ status: 500, runs: 0 }, { status: 500, runs: 0 }, failed],
    'rejects after next': [failed, failed, failed],
    'rejects while next runs': [failed, failed, failed],
    'awaits next twice': [failed, failed, failed],
    'calls next twice at once': [failed, failed, failed],
    'drops a second next': Array(3).fill({ status: 200, runs: 1 }),
  });
});
