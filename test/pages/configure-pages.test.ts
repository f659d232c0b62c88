import { useKoaServer } from 'routing-controllers';
import { Container, Service } from 'typedi';
import { configurePages, Logger, MemoryPageStore, PageCache, PageStore } from '../../src';
import { counting, onePage, STORED } from './support/site';

test('a service that got the cache before configurePages holds the configured one', async () => {
  @Service()
  class Editor {
    constructor(
      readonly pages: PageCache,
      readonly logger: Logger,
    ) {}
  }
  const editor = Container.get(Editor);
  expect(editor.logger).toBe(console);
  const { get } = await onePage(useKoaServer, counting());
  await get('/p/1');
  await editor.pages.purge({ urls: ['/p/1'] });
  expect((await get('/p/1')).cache).toBe(STORED);
});

test('the store can come from typedi', async () => {
  Container.set(PageStore, new MemoryPageStore());
  const pages = configurePages();
  expect(Container.get(PageCache)).toBe(pages);
  expect(Object.keys((await pages.stats()).tiers)).toEqual(['memory']);
  await pages.close();
});

test('wrong options are refused by name', () => {
  expect(() => configurePages({ store: 'disk' as any })).toThrow(/"store" must be a PageStore/);
  expect(() => configurePages({ maxPageBytes: 0 })).toThrow(/"maxPageBytes" must be a whole/);
});
