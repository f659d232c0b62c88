import { IsText, IsWholeNumber } from './rules';

/** What a client may send. `ValidateBody` drops every other field. */
export class ProductInput {
  @IsText(200)
  name!: string;

  @IsText()
  description!: string;

  @IsWholeNumber(1_000_000_000)
  priceCents!: number;
}

export interface Product extends ProductInput {
  id: number;
}
