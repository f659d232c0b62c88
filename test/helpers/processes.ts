import { ChildProcess, spawn, SpawnOptions } from 'node:child_process';
import path from 'node:path';
import { onCleanup } from './cleanup';
import { eventually } from './timing';

export interface Running {
  child: ChildProcess;
  /** All it has printed so far, on either stream. */
  output(): string;
  /** Waits for it to print something, and gives the match. */
  printed(pattern: RegExp): Promise<RegExpExecArray>;
  /** Its exit code, or the signal that ended it. */
  exited: Promise<number | string>;
  stop(signal?: NodeJS.Signals): Promise<number | string>;
}

/** Starts a program that is stopped, with `stopSignal`, when the test ends. */
export function start(
  command: string,
  args: string[],
  { stopSignal = 'SIGKILL', ...options }: SpawnOptions & { stopSignal?: NodeJS.Signals } = {},
): Running {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...options.env } });
  let output = '';
  let ended = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream?.setEncoding('utf8').on('data', (text) => (output += text));
  }
  const exited = new Promise<number | string>((resolve) => {
    child.on('close', (code, signal) => resolve(code ?? signal));
    child.on('error', (error) => resolve(error.message));
  }).finally(() => (ended = true));
  const stop = (signal = stopSignal) => (child.kill(signal), exited);
  onCleanup(stop);

  const printed = async (pattern: RegExp) => {
    await eventually(() => ended || pattern.test(output), 50_000).catch(() => undefined);
    const match = pattern.exec(output);
    if (!match) throw new Error(`${command} never printed ${pattern}. It printed:\n${output}`);
    return match;
  };
  return { child, output: () => output, printed, exited, stop };
}

/** Runs a TypeScript file in a process of its own. */
export function startSource(file: string, args: string[] = [], options: SpawnOptions = {}) {
  const register = path.join(__dirname, 'register-source.js');
  return start(process.execPath, ['-r', register, file, ...args], options);
}
