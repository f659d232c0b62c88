import path from 'node:path';
import type { Context } from 'koa';
import { Controller, Ctx, Get, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import { Entity, EntityExists, Results, type ActionResult } from '../index';
import { Assets, type Asset } from '../sample/site/assets';

@Service()
@Controller('/assets')
export class AssetsController {
  @Get('/:name')
  @UseBefore(EntityExists.with({ repository: Assets, param: 'name' }))
  file(@Entity() asset: Asset, @Ctx() ctx: Context): ActionResult {
    ctx.set('Cache-Control', 'public, max-age=31536000, immutable');
    return Results.content(asset.text, path.extname(asset.name));
  }
}
