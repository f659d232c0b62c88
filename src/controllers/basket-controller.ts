import type { Context } from 'koa';
import { Controller, Ctx, Get, Param, Post, Render, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import {
  Entity,
  EntityExists,
  ResponseHeader,
  Results,
  UseFilter,
  type ActionResult,
} from '../index';
import { MOST_OF_ONE, MOST_PRODUCTS, readBasket, saveBasket } from '../sample/site/basket';
import type { Product } from '../sample/entities/product';
import { RequireSameOrigin } from '../sample/filters/require-same-origin';
import { ProductRepository } from '../sample/repositories/product-repository';

const TO_BASKET = Results.redirect('/basket', 303);

@Service()
@Controller('/basket')
@UseFilter(new ResponseHeader('Cache-Control', 'no-store'))
export class BasketController {
  readonly #products: ProductRepository;

  constructor(products: ProductRepository) {
    this.#products = products;
  }

  @Get()
  @Render('basket')
  async show(@Ctx() ctx: Context): Promise<object> {
    const basket = readBasket(ctx);
    const lines: { product: Product; count: number }[] = [];
    for (const [id, count] of basket) {
      const product = await this.#products.findById(id);
      if (product) lines.push({ product, count });
    }
    // The shop has deleted a product.
    if (lines.length < basket.size) {
      saveBasket(ctx, new Map(lines.map(({ product, count }) => [product.id, count])));
    }
    const totalCents = lines.reduce((sum, line) => sum + line.count * line.product.priceCents, 0);
    return { lines, totalCents };
  }

  @Post('/:id')
  @UseFilter(new RequireSameOrigin())
  @UseBefore(EntityExists.with({ repository: ProductRepository, parse: Number }))
  add(@Entity() { id }: Product, @Ctx() ctx: Context): ActionResult {
    const basket = readBasket(ctx);
    const count = (basket.get(id) ?? 0) + 1;
    basket.set(id, count);
    if (count > MOST_OF_ONE || basket.size > MOST_PRODUCTS) {
      const detail = `A basket holds ${MOST_PRODUCTS} products, and ${MOST_OF_ONE} of each.`;
      return Results.problem({ status: 422, detail });
    }
    saveBasket(ctx, basket);
    return TO_BASKET;
  }

  @Post('/:id/remove')
  @UseFilter(new RequireSameOrigin())
  remove(@Param('id') id: number, @Ctx() ctx: Context): ActionResult {
    const basket = readBasket(ctx);
    basket.delete(id);
    saveBasket(ctx, basket);
    return TO_BASKET;
  }
}
