import type Koa from 'koa';
import { statusOf } from '../../common/http-status';
import { withUploadStatus } from '../../internals/uploads/upload-errors';
import { removeUploads, type UploadParam } from '../../internals/uploads/uploaded-files';
import type { Invocation } from '../running/invocation';
import type { RequestScope } from '../injection/request-scope';
import { runPipeline } from '../running/stages';

/**
 * Runs the pipeline, then the rest of the Koa chain, and sees to it that services are released.
 * Uploads are removed if the request is refused before the action has seen them.
 */
export async function serve(
  call: Invocation,
  next: Koa.Next,
  host: (ctx: Koa.Context, error: unknown) => Promise<void>,
  params: readonly UploadParam[],
): Promise<void> {
  try {
    const running = runPipeline(call);
    if (running instanceof Promise) await running;
    if (call.ctx.status >= 400 && !call.actionRan) await removeUploads(call.ctx, params);
    if (!call.failed) await next();
  } catch (error) {
    if (!call.actionRan) await removeUploads(call.ctx, params);
    // Under useKoaServer multer's errors pass the error handler by, so apps answer them in
    // middleware.
    if (error !== undefined && error === call.uploadError && statusOf(error) === 500) {
      withUploadStatus(error);
      throw error;
    }
    await host(call.ctx, error);
  } finally {
    if (call.usedScope) releaseWhenSent(call.ctx, call.usedScope);
  }
}

/** A streamed body may still be reading from a service when the pipeline has returned. */
function releaseWhenSent({ req: { socket }, res }: Koa.Context, scope: RequestScope): void {
  if (res.writableFinished || res.destroyed || socket.destroyed) return void scope.release();
  const release = (): void => {
    socket.removeListener('close', release);
    void scope.release();
  };
  res.once('finish', release).once('close', release);
  // A response that is queued behind another on its connection hears nothing of a hang-up.
  if (!res.socket) socket.once('close', release);
}
