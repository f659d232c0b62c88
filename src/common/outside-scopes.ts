import { AsyncResource } from 'node:async_hooks';

// It holds nothing open. Unless it says so, jest's --detectOpenHandles blames it in users' tests.
const atLoad = new AsyncResource('stillpage').emitDestroy();

/** Runs `work` in nobody's async context: as part of no render, no batch and no visitor's request. */
export function outsideScopes<T>(work: () => T): T {
  return atLoad.runInAsyncScope(work);
}
