import { Expose, Transform, Type } from 'class-transformer';
import {
  Allow,
  IsBoolean,
  IsDate,
  IsEmail,
  IsIn,
  IsInt,
  IsNotEmpty,
  IsNotEmptyObject,
  IsObject,
  IsOptional,
  IsString,
  MaxLength,
  ValidateNested,
} from 'class-validator';

export class Address {
  @IsString() city: string;
  @IsOptional() @IsEmail() email?: string;
}

export class Billing {
  @IsNotEmpty() street: string;
  @IsInt() zip: number;
  @IsIn(['NO', 'SE']) country: string = 'NO';
}

export class Line {
  @IsInt() count: number;
  @IsOptional() @IsObject() extras?: Record<string, string>;
  @IsOptional() @IsString({ each: true }) notes?: string[];
}

/** A form with one field of each kind, all of them optional. */
export class Order {
  @IsOptional() @IsString() name?: string;
  @IsOptional() @MaxLength(5) größe?: string;
  @IsOptional() @IsEmail() email?: string;
  @IsOptional() @IsEmail({}, { each: true }) copies?: string[];
  @IsOptional() @Transform(({ value }) => value.trim() || null) @IsEmail() backup?: string;
  @IsOptional() @IsInt() age?: number;
  @IsOptional() @IsBoolean() gift?: boolean;
  @IsOptional() @IsDate() due?: Date;
  @IsOptional() @Type(() => Number) @IsInt() floor?: number;
  @IsOptional() @Type(() => Boolean) @IsBoolean() lift?: boolean;
  @IsOptional() @IsObject() qty?: Record<string, string>;
  @IsOptional() @IsString({ each: true }) tags?: string[];
  @IsOptional() @ValidateNested() address?: Address;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Line) lines?: Line[];
  @IsOptional() @ValidateNested() @Type(() => Line) byId?: Map<string, Line>;
  @IsOptional() @IsNotEmptyObject() votes?: Record<string, string>;
  @IsOptional() @ValidateNested() billing?: Billing;
  @Allow() free?: unknown;
}

export class Settings {
  @IsOptional() @IsIn(['light', 'dark']) theme: string = 'light';
  @IsInt() size: number = 10;
  @IsEmail() owner: string;
  @Expose({ name: 'by_id' }) @IsOptional() @IsObject() byId?: object;
}
