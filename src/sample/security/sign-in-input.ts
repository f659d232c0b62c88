import { IsString } from 'class-validator';

export class SignInInput {
  @IsString()
  password!: string;
}
