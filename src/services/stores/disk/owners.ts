import { randomUUID } from 'node:crypto';
import fs from 'node:fs';

/** `unknown` is for a process in another container, which this one cannot see. */
export type OwnerState = 'running' | 'ended' | 'unknown';

/**
 * A name begins with the process id, an empty field, the start time and the PID namespace. Release 2
 * has the start time in the empty field, and would take a container's own process 1 for a successor
 * of another container's if it found one there.
 */
const NAME = /^(\d+)\.\.(\d*)\.(\d*)\./;
const NAME_OF_RELEASE_2 = /^(\d+)\.(\d*)\./;

function linkOf(file: string): string {
  try {
    return fs.readlinkSync(file);
  } catch {
    return '';
  }
}

/** What Linux tells of a process: whether it only awaits its parent, and when it started. */
function statusOf(pid: number): { isZombie: boolean; start: string } | undefined {
  const isThis = pid === process.pid;
  // A /proc that was mounted for another namespace has other processes under these ids.
  if (!isThis && linkOf('/proc/self') !== String(process.pid)) return undefined;
  try {
    const stat = fs.readFileSync(`/proc/${isThis ? 'self' : pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return { isZombie: fields[0] === 'Z', start: fields[19] ?? '' };
  } catch {
    return undefined;
  }
}

let identity: { start: string; namespace: string } | undefined;

function thisProcess(): { start: string; namespace: string } {
  return (identity ??= {
    start: statusOf(process.pid)?.start ?? '',
    namespace: linkOf('/proc/self/ns/pid').replace(/\D/g, ''),
  });
}

/** A new name for a file of this process's, from which others can tell when it is left over. */
export function ownedName(): string {
  const { start, namespace } = thisProcess();
  return `${process.pid}..${start}.${namespace}.${randomUUID()}`;
}

/** What has become of the process with whose `ownedName` this name begins. */
export function stateOfOwner(name: string): OwnerState {
  const [, pid, start = '', namespace] = NAME.exec(name) ?? NAME_OF_RELEASE_2.exec(name) ?? [];
  if (pid === undefined) return 'unknown';
  // Release 2 names no namespace. With this process's id, it may well be in another container.
  const isElsewhere =
    namespace === undefined
      ? Number(pid) === process.pid && start !== thisProcess().start
      : namespace !== thisProcess().namespace;
  if (isElsewhere) return 'unknown';
  return hasEnded(Number(pid), start) ? 'ended' : 'running';
}

function hasEnded(pid: number, start: string): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as { code?: string }).code !== 'EPERM') return true;
  }
  const status = statusOf(pid);
  // After a restart, a container gives the same ids to other processes.
  return status !== undefined && (status.isZombie || (start !== '' && status.start !== start));
}
