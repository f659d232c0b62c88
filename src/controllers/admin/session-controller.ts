import type { Context } from 'koa';
import { Body, Controller, Ctx, Get, Post, UseBefore } from 'routing-controllers';
import { Service } from 'typedi';
import {
  Area,
  Results,
  ServiceFilter,
  UseFilter,
  ValidateBody,
  type ActionResult,
} from '../../index';
import { ProtectForms } from '../../sample/filters/protect-forms';
import { ThrottleSignIn } from '../../sample/filters/throttle-sign-in';
import { sameSecret } from '../../sample/security/same-secret';
import { endSession, startSession } from '../../sample/security/session';
import { SignInInput } from '../../sample/security/sign-in-input';
import { Settings } from '../../sample/config/settings';

@Service()
@Area('admin')
@Controller('/admin')
@UseFilter(new ProtectForms())
export class SessionController {
  readonly #token: string;

  constructor(settings: Settings) {
    this.#token = settings.adminToken;
  }

  @Get('/sign-in')
  form(): ActionResult {
    return Results.view('admin/sign-in');
  }

  @Post('/sign-in')
  @ServiceFilter(ThrottleSignIn)
  @UseBefore(ValidateBody)
  signIn(@Body() { password }: SignInInput, @Ctx() ctx: Context): ActionResult {
    if (!sameSecret(password.trim(), this.#token)) {
      return Results.view('admin/sign-in', { refusal: 'That is not the admin token.' }, 403);
    }
    startSession(ctx, 'admin');
    return Results.redirect('/admin', 303);
  }

  @Post('/sign-out')
  signOut(@Ctx() ctx: Context): ActionResult {
    endSession(ctx);
    return Results.redirect('/admin/sign-in', 303);
  }
}
