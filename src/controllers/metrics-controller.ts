import { Registry } from 'prom-client';
import { Controller, Get } from 'routing-controllers';
import { Service } from 'typedi';
import { PageCache, Results, ServiceFilter, type ActionResult } from '../index';
import { registerPageMetrics } from '../metrics';
import { RequireToken } from '../sample/filters/require-token';

@Service()
@Controller('/metrics')
@ServiceFilter(RequireToken)
export class MetricsController {
  readonly #registry = new Registry();

  constructor(pages: PageCache) {
    registerPageMetrics(pages, { registry: this.#registry });
  }

  @Get()
  async scrape(): Promise<ActionResult> {
    return Results.content(await this.#registry.metrics(), this.#registry.contentType);
  }
}
