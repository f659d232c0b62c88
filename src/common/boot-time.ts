import os from 'node:os';

/** When the machine started, in milliseconds of its present clock. */
export const bootTime = (): number => Date.now() - 1000 * os.uptime();
