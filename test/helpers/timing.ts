import { setTimeout as pause } from 'node:timers/promises';

/** A gate: code under test calls `pass()`; the test awaits `reached` and calls `open()`. */
export function latch() {
  let open: () => void;
  let arrive: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  return { reached, open, pass: () => (arrive(), opened) };
}

export function manualClock(time = Date.UTC(2030, 0, 1)) {
  return { now: () => time, advance: (ms: number) => void (time += ms) };
}

/** Tries until `check` neither throws nor returns false, for what another process does. */
export async function eventually<T>(check: () => T | Promise<T>, limitMs = 20_000): Promise<T> {
  const deadline = Date.now() + limitMs;
  for (;;) {
    try {
      const value = await check();
      if (value === false) throw new Error(`Never became true: ${check}`);
      return value;
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await pause(10);
  }
}
