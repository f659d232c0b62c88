import type Koa from 'koa';
import { createParamDecorator } from '../../internals/peers/routing-controllers';
import { Invocation } from '../running/invocation';

/** Gives an action the request's `ModelState`, for use with `autoValidate: false`. */
export function ModelStateParam(): (target: object, method: string, index: number) => void {
  return createParamDecorator({
    value: (action) => Invocation.of(action.context as Koa.Context).modelState,
  });
}
