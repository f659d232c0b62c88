import { Service } from 'typedi';
import { lastPage } from '../filters/paged';
import { NewsRepository } from '../repositories/news-repository';
import { ProductRepository } from '../repositories/product-repository';

/** Knows every public page, for `/sitemap.xml` and for warming. */
@Service()
export class SiteMap {
  readonly #news: NewsRepository;
  readonly #products: ProductRepository;

  constructor(news: NewsRepository, products: ProductRepository) {
    this.#news = news;
    this.#products = products;
  }

  async paths(): Promise<string[]> {
    const [news, products] = await Promise.all([this.#news.ids(), this.#products.ids()]);
    return ['/', ...section('/news', news), ...section('/products', products)];
  }

  async toXml(origin: string): Promise<string> {
    // The origin is from the request's Host header.
    const base = origin.replace(/[&<>'"]/g, (character) => `&#${character.charCodeAt(0)};`);
    return [
      '<?xml version="1.0" encoding="UTF-8"?>',
      '<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">',
      ...(await this.paths()).map((path) => `<url><loc>${base}${path}</loc></url>`),
      '</urlset>',
    ].join('\n');
  }
}

function section(path: string, ids: number[]): string[] {
  const later = Array.from({ length: lastPage(ids.length) - 1 }, (_, i) => `${path}?page=${i + 2}`);
  return [path, ...later, ...ids.map((id) => `${path}/${id}`)];
}
