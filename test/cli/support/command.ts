import path from 'node:path';
import { SpawnOptions } from 'node:child_process';
import { startSource } from '../../helpers/processes';

export const MAIN = path.join(__dirname, '../../../src/cli/main.ts');

/** Runs the command to its end. */
export async function stillpage(
  args: string[],
  { input, ...options }: SpawnOptions & { input?: string } = {},
) {
  const { child, exited } = startSource(MAIN, args, options);
  let out = '';
  let err = '';
  child.stdout.on('data', (text) => (out += text));
  child.stderr.on('data', (text) => (err += text));
  child.stdin.end(input);
  const code = await exited;
  return { code, out, err, json: args.includes('--json') && out ? JSON.parse(out) : undefined };
}
