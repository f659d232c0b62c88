import { fileTag } from '../../../src/services/stores/tags';
import { ContentPublisher, PagePublisher, PublishedPage } from '../../../src';
import { Publishing } from '../../../src/services/publishing/publishing';
import { MemoryPageStore } from '../../../src/services/stores/memory-page-store';
import { digestOf, PageInfo } from '../../../src/services/stores/page';
import { PageStore } from '../../../src/services/stores/page-store';
import { onCleanup } from '../../helpers/cleanup';
import { recordingLogger } from '../../helpers/logger';
import { eventually, manualClock } from '../../helpers/timing';

export const ORIGIN = 'https://site.test';

export interface RigOptions {
  store?: PageStore;
  clock?: ReturnType<typeof manualClock>;
  version?: string;
}

/** Publishers on a real store, with the test in the place of the page cache. */
export function rig(publishers: PagePublisher[], options: RigOptions = {}) {
  const { store = new MemoryPageStore(), clock = manualClock(), version = 'v1' } = options;
  const logger = recordingLogger();
  const events = { publish: [], publishError: [] };
  const withheld = new Set<string>();
  store.attach({ clock, logger });
  const publishing = new Publishing(publishers, {
    store,
    clock,
    logger,
    version,
    emit: (event, ...args) => void events[event].push(args[0]),
    isWithheld: (info) => info.tags.some((tag) => withheld.has(tag)),
    refresh: async () => undefined,
  });
  onCleanup(() => publishing.close());

  async function put(path: string, text: string, change: Partial<PageInfo> = {}) {
    const url = change.url ?? ORIGIN + path;
    const body = Buffer.from(text);
    const info: PageInfo = {
      key: `${version} ${url}`,
      url,
      route: 'Pages.show',
      version,
      name: { parts: ['page'] },
      contentType: 'text/html; charset=utf-8',
      headers: [],
      variant: {},
      digest: digestOf(body),
      size: body.length,
      renderedAt: clock.now(),
      expiresAt: clock.now() + 600_000,
      keepUntil: clock.now() + 600_000,
      dateIsUnique: false,
      reach: 'file',
      regenerate: false,
      ...change,
      tags: [fileTag(url), path, ...(change.tags ?? [])],
    };
    await store.put({ info, body, encoded: {} }, await store.mark());
    publishing.wake();
    return info;
  }

  /** A page has its path as a tag. */
  async function purge(tags: string[], { urls = [], soft = false } = {}) {
    await store.purge({ tags, urls, soft });
    for await (const pages of store.reap(tags)) void pages;
    publishing.wake();
  }

  /** Waits until every publisher has a queue, and nothing is due. */
  async function idle() {
    await eventually(async () => {
      const depths = Object.values(await store.outbox.depths(clock.now()));
      return depths.length >= publishers.length && depths.every(({ due }) => due === 0);
    });
  }

  /** Lets time pass, a step at each try, until the check holds. */
  const later = (check: () => unknown, stepMs = 1000) =>
    eventually(() => (clock.advance(stepMs), publishing.wake(), check()));

  return { publishing, store, clock, logger, events, withheld, put, purge, idle, later };
}

/** A publisher as a user would write it. `before` runs ahead of each write, and heeds no signal. */
export class MapPublisher extends ContentPublisher {
  readonly writes: string[] = [];
  before: (path: string, text?: string) => unknown = () => undefined;

  constructor(
    readonly copies = new Map<string, string>(),
    origin: string | (() => string) = ORIGIN,
  ) {
    super({ name: 'map', origin });
  }

  async publish({ path, body }: PublishedPage) {
    await this.before(path, String(body));
    this.writes.push(`${path} ${body}`);
    this.copies.set(path, String(body));
  }

  async withdraw(path: string) {
    await this.before(path);
    this.copies.delete(path);
  }

  async *paths() {
    yield* [...this.copies.keys()];
  }

  has = (expected: Record<string, string>) =>
    eventually(() => expect(Object.fromEntries(this.copies)).toEqual(expected));
}
