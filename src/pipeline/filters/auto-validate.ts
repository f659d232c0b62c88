import { BadRequestError } from '../../internals/peers/routing-controllers';
import type { ActionFilter } from '../filter';
import { Invocation } from '../running/invocation';
import { ActionResult, Results } from '../results/results';

/** Answers 400 for an invalid model state, with the error that routing-controllers raised. */
export function autoValidate(problemDetails: boolean): ActionFilter {
  return {
    order: -2000,
    onActionExecuting(c) {
      const call = Invocation.of(c.ctx);
      if (call.isValid) return;
      const { errors } = c.modelState;
      const detail = "Invalid input, check 'errors' property for more info.";
      if (problemDetails) {
        c.result = Results.problem({ status: 400, detail, errors });
        return;
      }
      // An earlier filter may have cleared a binding error, or added one of its own.
      const raised = [...(call.bindingErrors ?? [])].find(([field]) =>
        Object.hasOwn(errors, field),
      );
      const value = raised?.[1] ?? Object.assign(new BadRequestError(detail), { errors });
      c.result = new ActionResult('error', { status: 400, value });
    },
  };
}
