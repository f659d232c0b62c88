import { Body, Controller, Get, Post, QueryParam, Render, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import { Entity, EntityExists, Results, ValidateBody, type ActionResult } from '../../index';
import { ProductInput, type Product } from '../../sample/entities/product';
import { CurrentPage, Paged, type Page } from '../../sample/filters/paged';
import { ProductRepository } from '../../sample/repositories/product-repository';
import { AdminController } from './admin-controller';

const FORM = 'admin/product-form';
const ProductExists = EntityExists.with({ repository: ProductRepository, parse: Number });
/** Shows the form again, with what was typed and the errors. */
const ValidateForm = ValidateBody.with({ view: FORM });

@Service()
@Controller('/admin/products')
export class AdminProductsController extends AdminController {
  readonly #products: ProductRepository;

  constructor(products: ProductRepository) {
    super();
    this.#products = products;
  }

  @Get()
  @Render('admin/products')
  @Paged(ProductRepository)
  async list(@CurrentPage() page: Page, @QueryParam('done') done?: string): Promise<object> {
    return { products: await this.#products.latest(page.size, page.skip), done };
  }

  @Get('/new')
  blank(): ActionResult {
    return Results.view(FORM);
  }

  @Post('/new')
  @UseBefore(ValidateForm)
  async create(@Body() input: ProductInput): Promise<ActionResult> {
    await this.#products.create(input);
    return Results.redirect('/admin/products?done=saved', 303);
  }

  @Get('/:id')
  @UseBefore(ProductExists)
  edit(@Entity() entity: Product): ActionResult {
    return Results.view(FORM, { entity });
  }

  @Post('/:id')
  @UseBefore(ProductExists, ValidateForm)
  async update(@Entity() product: Product, @Body() input: ProductInput): Promise<ActionResult> {
    await this.#products.update(product.id, input);
    return Results.redirect('/admin/products?done=saved', 303);
  }

  @Post('/:id/delete')
  @UseBefore(ProductExists)
  async delete(@Entity() product: Product): Promise<ActionResult> {
    await this.#products.delete(product.id);
    return Results.redirect('/admin/products?done=deleted', 303);
  }
}
