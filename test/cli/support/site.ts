import Koa from 'koa';
import { Controller, Get, Param, UseBefore, useKoaServer } from 'routing-controllers';
import { configurePages, PageCache, PageStore, StaticPage } from '../../../src';
import { onCleanup } from '../../helpers/cleanup';
import { listen } from '../../helpers/http';
import { recordingLogger } from '../../helpers/logger';

/** A site whose `/news/:id` pages are static, and tagged `news:<id>`. */
export async function newsSite(store: PageStore) {
  const pages: PageCache = configurePages({ store, version: 'v7', logger: recordingLogger() });
  onCleanup(() => pages.close());
  const app = new Koa();
  useKoaServer(app, { controllers: [News] });
  return { pages, ...(await listen(app)) };
}

const page = StaticPage.with({
  tags: (ctx) => [`news:${ctx.params.id}`],
  staleWhileRevalidate: '1h',
  regenerate: true,
});

@Controller()
class News {
  @Get('/news/:id')
  @UseBefore(page)
  detail(@Param('id') id: string) {
    return `<p>Article ${id}</p>`;
  }

  @Get('/')
  home() {
    return '<a href="/news/1">1</a> <a href="/news/2">2</a>';
  }
}
