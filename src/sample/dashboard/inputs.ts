import { IsOptional, Matches } from 'class-validator';
import { IsText } from '../entities/rules';

export class ListQuery {
  @IsOptional()
  @IsText()
  tag?: string;

  @IsOptional()
  @IsText()
  cursor?: string;
}

export class PurgeTagInput {
  @IsText()
  tag!: string;
}

export class PurgePageInput {
  @Matches(/^(\/|https?:\/\/[^/?#])/, { message: 'url must be a path or a full URL' })
  url!: string;
}
