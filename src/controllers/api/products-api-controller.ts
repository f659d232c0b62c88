import {
  Body,
  Delete,
  Get,
  JsonController,
  Param,
  Post,
  Put,
  UseBefore,
} from 'routing-controllers';
import { Service } from 'typedi';
import {
  Area,
  Entity,
  EntityExists,
  LimitItems,
  LogAction,
  ResponseHeader,
  Results,
  ServiceFilter,
  StaticPage,
  TypeFilter,
  UseFilter,
  ValidateBody,
  type ActionResult,
} from '../../index';
import { ProductInput, type Product } from '../../sample/entities/product';
import { PageLinks } from '../../sample/filters/page-links';
import { CurrentPage, Paged, type Page } from '../../sample/filters/paged';
import { RequireToken } from '../../sample/filters/require-token';
import { ApiPage } from '../../sample/site/page-kinds';
import { ProductRepository } from '../../sample/repositories/product-repository';

const ProductExists = EntityExists.with({ repository: ProductRepository, parse: Number });

@Service()
@Area('shop')
@JsonController('/api/products')
@UseFilter(new ResponseHeader('X-Content-Type-Options', 'nosniff'))
export class ProductsApiController {
  readonly #products: ProductRepository;

  constructor(products: ProductRepository) {
    this.#products = products;
  }

  @Get()
  @UseBefore(ApiPage, StaticPage.with({ key: 'page' }))
  @Paged(ProductRepository, 100)
  @UseFilter(new PageLinks())
  list(@CurrentPage() page: Page): Promise<Product[]> {
    return this.#products.latest(page.size, page.skip);
  }

  @Get('/latest/:count')
  @UseBefore(ApiPage, LimitItems.with({ max: 10, param: 'count' }))
  latest(@Param('count') count: number): Promise<Product[]> {
    return this.#products.latest(count);
  }

  @Get('/:id')
  @UseBefore(ApiPage, ProductExists)
  detail(@Entity() product: Product): Product {
    return product;
  }

  @Post()
  @ServiceFilter(RequireToken)
  @UseBefore(ValidateBody)
  async create(@Body() input: ProductInput): Promise<ActionResult> {
    const product = await this.#products.create(input);
    return Results.created(`/api/products/${product.id}`, product);
  }

  @Put('/:id')
  @ServiceFilter(RequireToken)
  @UseBefore(ProductExists, ValidateBody)
  async update(@Entity() product: Product, @Body() input: ProductInput): Promise<ActionResult> {
    await this.#products.update(product.id, input);
    return Results.noContent();
  }

  @Delete('/:id')
  @ServiceFilter(RequireToken)
  @TypeFilter(LogAction)
  @UseBefore(ProductExists)
  async delete(@Entity() product: Product): Promise<ActionResult> {
    await this.#products.delete(product.id);
    return Results.noContent();
  }
}
