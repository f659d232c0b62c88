import type { Clock } from '../../../common/clock';
import type { PublishFailure } from '../../reports';
import type { OutboxEntry, Settlement } from '../../stores/outbox';
import { identityOf } from '../../stores/outbox-tasks';
import { chunks } from './chunks';
import { fromPublisher } from './deadline';
import type { JobPlanner, Job, JobContext, Task } from './job-planner';
import type { Window } from './queue';
import { askedDelayMs, backOffMs, noteOf, type Note } from './retries';
import { placeFor, Urgency } from './urgency';

/** A round starts no job after this long, so that it saves its progress and sees what is new. */
const ROUND_MS = 500;
/** Nor more than this many that can wait. */
const UNHURRIED_JOBS = 64;
const ASKED_AT_ONCE = 32;

export interface RoundResult {
  readonly settlements: Settlement[];
  readonly published: string[];
  readonly failures: Omit<PublishFailure, 'publisher'>[];
  /** The destination is not to be called before this time. */
  holdUntil: number;
  /** For the next round. */
  readonly passedOver: Map<string, number>;
}

export interface RoundContext extends JobContext {
  readonly clock: Clock;
  /** Rounds in a row that only failed. A task that is written again forgets its own attempts. */
  readonly badRounds: number;
  /**
   * By task: how many rounds in a row have not got to it. Of equally urgent jobs, the one that has
   * waited longest goes first. In the store's order, pages that keep changing would take every turn.
   */
  readonly passedOver: ReadonlyMap<string, number>;
}

/** A store keeps the entry that it is given, so the fields that a task adds are left out. */
function entryOf({ kind, value, revision, dueAt, note }: Task): OutboxEntry {
  return { kind, value, revision, dueAt, note };
}

const keep = (task: Task, dueAt: number, note: Note): Settlement => ({
  entry: entryOf(task),
  later: { dueAt, note: JSON.stringify(note) },
});

/** Works through a part of the queue, the most urgent first. What it does not get to stays due. */
export async function runRound(
  planner: JobPlanner,
  { ready, hidesUrgent }: Window,
  context: RoundContext,
): Promise<RoundResult> {
  const result: RoundResult = {
    settlements: [],
    published: [],
    failures: [],
    holdUntil: 0,
    passedOver: new Map(),
  };
  const tasks = await toTasks(planner, ready, context.signal);
  const roundsOf = (task: Task): number => context.passedOver.get(identityOf(task)) ?? 0;
  const waitOf = (job: Job): number => Math.max(0, ...job.tasks.map(roundsOf));
  const jobs = planner
    .plan(tasks)
    .sort((a, b) => urgencyOf(a) - urgencyOf(b) || waitOf(b) - waitOf(a));
  const urgent = jobs.filter((job) => urgencyOf(job) === Urgency.withdraw);
  const others = jobs.slice(
    urgent.length,
    urgent.length + (hidesUrgent ? planner.concurrency : UNHURRIED_JOBS),
  );
  const waiting = [...inTurn(urgent, others)].values();
  const unreached = new Set(tasks);
  const endAt = performance.now() + ROUND_MS;

  const lane = async (): Promise<void> => {
    for (const job of waiting) {
      if (context.signal.aborted || result.holdUntil > 0) return;
      for (const task of job.tasks) unreached.delete(task);
      try {
        const reminders = await job.run(context);
        for (const entry of job.tasks) {
          const next = reminders.find(({ task }) => task === entry);
          result.settlements.push(
            next ? keep(entry, next.dueAt, { memo: next.memo }) : { entry: entryOf(entry) },
          );
        }
        result.published.push(...job.targets);
      } catch (error) {
        if (!context.signal.aborted) recordFailure(result, job, error, context);
      }
      if (performance.now() >= endAt) return;
    }
  };
  await Promise.all(Array.from({ length: planner.concurrency }, lane));

  if (context.signal.aborted) return result;
  for (const task of unreached) {
    result.passedOver.set(identityOf(task), roundsOf(task) + 1);
    const { urgency = Urgency.withdraw } = task;
    const note = noteOf(task);
    if (urgency === Urgency.withdraw || (note.urgency === urgency && !hidesUrgent)) continue;
    result.settlements.push(
      keep(task, placeFor(urgency, context.clock.now()), { ...note, urgency }),
    );
  }
  return result;
}

/** An outdated copy is as wrong as one that is to go, so endless withdrawals must not keep it waiting. */
function* inTurn(withdrawals: readonly Job[], others: Job[]): Generator<Job> {
  for (const [at, job] of withdrawals.entries()) {
    yield job;
    const isDue = at % 4 === 3 && others[0] && urgencyOf(others[0]) === Urgency.replace;
    if (isDue) yield others.shift() as Job;
  }
  yield* others;
}

const urgencyOf = ({ tasks }: Job): number =>
  Math.min(Urgency.routine, ...tasks.map(({ urgency = Urgency.withdraw }) => urgency));

async function toTasks(
  planner: JobPlanner,
  entries: readonly OutboxEntry[],
  signal: AbortSignal,
): Promise<Task[]> {
  const tasks = entries.map((entry): Task => {
    const { memo, attempts = 0, urgency } = noteOf(entry);
    return { ...entry, memo, attempts, urgency };
  });
  // They all start at once.
  if (tasks.length <= planner.concurrency) return tasks;

  const found = new Map<Task, Urgency>();
  const unknown = tasks.filter(({ urgency }) => urgency === undefined);
  const ask = async (task: Task): Promise<void> => {
    found.set(task, await fromPublisher((limit) => planner.urgencyOf(task, limit), signal));
  };
  try {
    for (const some of chunks(unknown, ASKED_AT_ONCE)) await Promise.all(some.map(ask));
  } catch {
    // The rest count as urgent. Their jobs meet the same fault, and report it.
  }
  return tasks.map((task) => ({ ...task, urgency: task.urgency ?? found.get(task) }));
}

function recordFailure(result: RoundResult, job: Job, error: unknown, context: RoundContext): void {
  const now = context.clock.now();
  const attempts = 1 + Math.max(context.badRounds, ...job.tasks.map((task) => task.attempts));
  const asked = askedDelayMs(error);
  const retryAt = now + Math.max(asked ?? 0, backOffMs(attempts));
  const holdsQueue = asked !== undefined || job.speaksForAll;
  if (holdsQueue) result.holdUntil = Math.max(result.holdUntil, retryAt);
  result.failures.push({ targets: [...job.targets], attempts, error });
  for (const task of job.tasks) {
    // It goes to the back of the line but stays due, so every process counts it as depth.
    result.settlements.push(keep(task, now, { memo: task.memo, attempts, retryAt, holdsQueue }));
  }
}
