import type { Context } from 'koa';
import { ContentType, Controller, Ctx, Get, Render, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import { PublicPage } from '../sample/site/page-kinds';
import { NewsRepository } from '../sample/repositories/news-repository';
import { ProductRepository } from '../sample/repositories/product-repository';
import { SiteMap } from '../sample/site/site-map';

@Service()
@Controller()
@UseBefore(PublicPage)
export class HomeController {
  readonly #news: NewsRepository;
  readonly #products: ProductRepository;
  readonly #siteMap: SiteMap;

  constructor(news: NewsRepository, products: ProductRepository, siteMap: SiteMap) {
    this.#news = news;
    this.#products = products;
    this.#siteMap = siteMap;
  }

  @Get('/')
  @Render('home')
  async index(): Promise<object> {
    return { articles: await this.#news.latest(7), products: await this.#products.latest(4) };
  }

  @Get('/sitemap.xml')
  @ContentType('application/xml')
  sitemap(@Ctx() ctx: Context): Promise<string> {
    return this.#siteMap.toXml(`${ctx.protocol}://${ctx.host}`);
  }
}
