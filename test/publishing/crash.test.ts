import path from 'node:path';
import { CloudflarePublisher, DiskPageStore, FolderPublisher } from '../../src';
import { keyOf } from '../../src/services/publishing/cdn/cache-keys';
import { tempDir } from '../helpers/cleanup';
import { startSource } from '../helpers/processes';
import { eventually } from '../helpers/timing';
import { mockCdn, TOKEN } from './support/cdn-mocks';
import { filesIn } from './support/files';
import { ORIGIN as origin } from './support/rig';
import { startSite } from './support/site';

test.each(['before its pages are removed', 'while its files are withdrawn'])(
  'a purge whose process is killed %s still reaches the folder and the CDN',
  async (moment) => {
    const mock = await mockCdn('cloudflare');
    const cdn = { apiUrl: mock.apiUrl, zoneId: 'zone1', token: TOKEN };
    const [data, directory] = [tempDir(), tempDir()];
    const doomed = startSource(path.join(__dirname, 'support/doomed-node.ts'), [
      JSON.stringify({ moment, data, directory, origin, cdn }),
    ]);
    expect([await doomed.exited, doomed.output()]).toEqual(['SIGKILL', '']);
    expect(filesIn(directory)).toContain('a/index.html');
    expect(mock.keys).not.toContain(keyOf('news'));

    await startSite({
      store: new DiskPageStore({ directory: data }),
      version: 'v1',
      clock: Date,
      publishers: [new FolderPublisher({ directory, origin }), new CloudflarePublisher(cdn)],
    });
    await eventually(() => {
      expect(filesIn(directory)).toEqual([]);
      expect(mock.keys).toContain(keyOf('news'));
    });
  },
);
