import { IsText } from './rules';

/** What a client may send. `ValidateBody` drops every other field. */
export class ArticleInput {
  @IsText(200)
  title!: string;

  @IsText()
  body!: string;
}

export interface Article extends ArticleInput {
  id: number;
}
