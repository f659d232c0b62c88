import { Service } from '../../internals/peers/typedi';
import { currentLogger, Logger } from '../../common/logger';
import type { ActionExecutedContext, ActionExecutingContext, ActionFilter, Next } from '../filter';

/** Logs an action's start, and its end with the time taken. Arguments are never logged. */
@Service({ transient: true })
export class LogAction implements ActionFilter {
  readonly #logger: Logger | undefined;

  constructor(logger?: Logger) {
    this.#logger = logger;
  }

  async onActionExecution(
    c: ActionExecutingContext,
    next: Next<ActionExecutedContext>,
  ): Promise<void> {
    const logger = this.#logger ?? currentLogger();
    const action = c.action.displayName;
    const fields = { action, method: c.ctx.method, path: c.ctx.path };
    logger.info(fields, `${action} started`);
    const start = performance.now();
    const after = await next();
    const ms = Math.round((performance.now() - start) * 10) / 10;
    const failed = after.exception && !after.exceptionHandled;
    const outcome = failed ? 'failed' : after.canceled ? 'canceled' : 'ended';
    logger.info({ ...fields, outcome, ms }, `${action} ${outcome} after ${ms} ms`);
  }
}
