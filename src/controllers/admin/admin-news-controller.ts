import { Body, Controller, Get, Post, QueryParam, Render, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import { Entity, EntityExists, Results, ValidateBody, type ActionResult } from '../../index';
import { ArticleInput, type Article } from '../../sample/entities/article';
import { CurrentPage, Paged, type Page } from '../../sample/filters/paged';
import { NewsRepository } from '../../sample/repositories/news-repository';
import { AdminController } from './admin-controller';

const FORM = 'admin/article-form';
const ArticleExists = EntityExists.with({ repository: NewsRepository, parse: Number });
/** Shows the form again, with what was typed and the errors. */
const ValidateForm = ValidateBody.with({ view: FORM });

@Service()
@Controller('/admin/news')
export class AdminNewsController extends AdminController {
  readonly #news: NewsRepository;

  constructor(news: NewsRepository) {
    super();
    this.#news = news;
  }

  @Get()
  @Render('admin/articles')
  @Paged(NewsRepository)
  async list(@CurrentPage() page: Page, @QueryParam('done') done?: string): Promise<object> {
    return { articles: await this.#news.latest(page.size, page.skip), done };
  }

  @Get('/new')
  blank(): ActionResult {
    return Results.view(FORM);
  }

  @Post('/new')
  @UseBefore(ValidateForm)
  async create(@Body() input: ArticleInput): Promise<ActionResult> {
    await this.#news.create(input);
    return Results.redirect('/admin/news?done=saved', 303);
  }

  @Get('/:id')
  @UseBefore(ArticleExists)
  edit(@Entity() entity: Article): ActionResult {
    return Results.view(FORM, { entity });
  }

  @Post('/:id')
  @UseBefore(ArticleExists, ValidateForm)
  async update(@Entity() article: Article, @Body() input: ArticleInput): Promise<ActionResult> {
    await this.#news.update(article.id, input);
    return Results.redirect('/admin/news?done=saved', 303);
  }

  @Post('/:id/delete')
  @UseBefore(ArticleExists)
  async delete(@Entity() article: Article): Promise<ActionResult> {
    await this.#news.delete(article.id);
    return Results.redirect('/admin/news?done=deleted', 303);
  }
}
