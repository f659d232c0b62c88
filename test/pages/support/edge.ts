import { CdnPage, CdnPublisher } from '../../../src';

/** A CDN that obeys RFC 9213's header, and notes the keys that it is told to purge. */
export class Edge extends CdnPublisher {
  readonly uncachedHeaders = { 'CDN-Cache-Control': 'no-store' };
  readonly purged: string[] = [];
  constructor() {
    super({ name: 'edge', batchSize: 100 });
  }
  headersFor({ maxAge, keys }: CdnPage) {
    return { 'CDN-Cache-Control': `max-age=${maxAge}`, 'Cache-Tag': keys.join() };
  }
  async purgeKeys(keys: readonly string[]) {
    this.purged.push(...keys);
  }
}
