import {
  Body,
  Delete,
  Get,
  JsonController,
  Param,
  Post,
  Put,
  Render,
  UseBefore,
} from 'routing-controllers';
import { Service } from 'typedi';
import {
  Entity,
  EntityExists,
  LimitItems,
  LogAction,
  Produces,
  ResponseHeader,
  Results,
  ServiceFilter,
  StaticPage,
  TypeFilter,
  UseFilter,
  ValidateBody,
  type ActionResult,
} from '../../index';
import { ArticleInput, type Article } from '../../sample/entities/article';
import { PageLinks } from '../../sample/filters/page-links';
import { CurrentPage, Paged, type Page } from '../../sample/filters/paged';
import { RequireToken } from '../../sample/filters/require-token';
import { ApiPage, statuses } from '../../sample/site/page-kinds';
import { NewsRepository } from '../../sample/repositories/news-repository';

const ArticleExists = EntityExists.with({ repository: NewsRepository, parse: Number });

@Service()
@JsonController('/api/news')
@UseFilter(new ResponseHeader('X-Content-Type-Options', 'nosniff'))
export class NewsApiController {
  readonly #news: NewsRepository;

  constructor(news: NewsRepository) {
    this.#news = news;
  }

  @Get()
  @UseBefore(ApiPage, StaticPage.with({ key: 'page' }))
  @Paged(NewsRepository, 100)
  @UseFilter(new PageLinks())
  list(@CurrentPage() page: Page): Promise<Article[]> {
    return this.#news.latest(page.size, page.skip);
  }

  @Get('/latest/:count')
  @UseBefore(ApiPage, LimitItems.with({ max: 10, param: 'count' }))
  latest(@Param('count') count: number): Promise<Article[]> {
    return this.#news.latest(count);
  }

  @Get('/:id')
  @Produces('json', 'html', 'txt')
  @Render('news/resource')
  @UseBefore(StaticPage.with({ statuses }), ArticleExists)
  detail(@Entity() article: Article): Article {
    return article;
  }

  @Post()
  @ServiceFilter(RequireToken)
  @UseBefore(ValidateBody)
  async create(@Body() input: ArticleInput): Promise<ActionResult> {
    const article = await this.#news.create(input);
    return Results.created(`/api/news/${article.id}`, article);
  }

  @Put('/:id')
  @ServiceFilter(RequireToken)
  @UseBefore(ArticleExists, ValidateBody)
  async update(@Entity() article: Article, @Body() input: ArticleInput): Promise<ActionResult> {
    await this.#news.update(article.id, input);
    return Results.noContent();
  }

  @Delete('/:id')
  @ServiceFilter(RequireToken)
  @TypeFilter(LogAction)
  @UseBefore(ArticleExists)
  async delete(@Entity() article: Article): Promise<ActionResult> {
    await this.#news.delete(article.id);
    return Results.noContent();
  }
}
