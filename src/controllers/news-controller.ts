import { Controller, Get, Render, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import { Entity, EntityExists, StaticPage } from '../index';
import type { Article } from '../sample/entities/article';
import { CurrentPage, Paged, type Page } from '../sample/filters/paged';
import { PublicPage } from '../sample/site/page-kinds';
import { NewsRepository } from '../sample/repositories/news-repository';

@Service()
@Controller('/news')
@UseBefore(PublicPage)
export class NewsController {
  readonly #news: NewsRepository;

  constructor(news: NewsRepository) {
    this.#news = news;
  }

  @Get()
  @Render('news/list')
  @UseBefore(StaticPage.with({ key: 'page' }))
  @Paged(NewsRepository)
  async list(@CurrentPage() page: Page): Promise<object> {
    return { articles: await this.#news.latest(page.size, page.skip) };
  }

  @Get('/:id')
  @Render('news/detail')
  @UseBefore(EntityExists.with({ repository: NewsRepository, parse: Number }))
  detail(@Entity() article: Article): object {
    return { article };
  }
}
