import { Controller, Get, Render, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import { Area, Entity, EntityExists, StaticPage } from '../index';
import type { Product } from '../sample/entities/product';
import { CurrentPage, Paged, type Page } from '../sample/filters/paged';
import { PublicPage } from '../sample/site/page-kinds';
import { ProductRepository } from '../sample/repositories/product-repository';

@Service()
@Area('shop')
@Controller('/products')
@UseBefore(PublicPage)
export class ProductsController {
  readonly #products: ProductRepository;

  constructor(products: ProductRepository) {
    this.#products = products;
  }

  @Get()
  @Render('products/list')
  @UseBefore(StaticPage.with({ key: 'page' }))
  @Paged(ProductRepository)
  async list(@CurrentPage() page: Page): Promise<object> {
    return { products: await this.#products.latest(page.size, page.skip) };
  }

  @Get('/:id')
  @Render('products/detail')
  @UseBefore(EntityExists.with({ repository: ProductRepository, parse: Number }))
  detail(@Entity() product: Product): object {
    return { product };
  }
}
