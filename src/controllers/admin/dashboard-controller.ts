import type { Context } from 'koa';
import { Body, Controller, Ctx, Get, Post, QueryParams, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import { PageCache, Results, ValidateBody, type ActionResult } from '../../index';
import { Activity } from '../../sample/dashboard/activity';
import { ListQuery, PurgePageInput, PurgeTagInput } from '../../sample/dashboard/inputs';
import { summarize } from '../../sample/dashboard/summary';
import { Warmer } from '../../sample/dashboard/warmer';
import { AdminController } from './admin-controller';

const BACK = Results.redirect('/admin', 303);

@Service()
@Controller('/admin')
export class DashboardController extends AdminController {
  readonly #pages: PageCache;
  readonly #activity: Activity;
  readonly #warmer: Warmer;

  constructor(pages: PageCache, activity: Activity, warmer: Warmer) {
    super();
    this.#pages = pages;
    this.#activity = activity;
    this.#warmer = warmer;
  }

  @Get()
  async show(@QueryParams() { tag, cursor }: ListQuery): Promise<ActionResult> {
    const [stats, stored] = await Promise.all([
      this.#pages.stats(),
      // The rest of the dashboard matters most when the store is down.
      this.#pages.list({ tag, cursor, limit: 15 }).catch(() => undefined),
    ]);
    const { seconds, purges } = this.#activity;
    const model = { stats, stored, tag, cursor, seconds, purges, warming: this.#warmer.latest };
    return Results.view('admin/dashboard', { ...model, ...summarize(stats) });
  }

  @Post('/purge/page')
  @UseBefore(ValidateBody)
  async purgePage(@Body() { url }: PurgePageInput): Promise<ActionResult> {
    await this.#pages.purge({ urls: [url] });
    return BACK;
  }

  @Post('/purge/tag')
  @UseBefore(ValidateBody)
  async purgeTag(@Body() { tag }: PurgeTagInput): Promise<ActionResult> {
    await this.#pages.purge({ tags: [tag.trim()] });
    return BACK;
  }

  @Post('/purge/all')
  async purgeAll(): Promise<ActionResult> {
    await this.#pages.clear();
    return BACK;
  }

  @Post('/warm')
  async warm(@Ctx() ctx: Context): Promise<ActionResult> {
    await this.#warmer.start(`${ctx.protocol}://${ctx.host}`);
    return BACK;
  }
}
