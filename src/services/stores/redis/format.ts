import type { OutboxTask } from '../outbox';
import { ALL_PAGES, digestOf } from '../page';

/** The version of the stored data. docs/redis.md describes it. */
export const FORMAT = 1;

/** The keys that always exist, in the order in which scripts receive them. */
export const INDEX_KEYS = [
  'state',
  'log',
  'marks',
  'unreaped',
  'entries',
  'tags',
  'expiry',
  'subscriptions',
] as const;

/** Two tags that shared an id would only purge each other's pages, so 72 bits are plenty. */
export const TAG_ID_LENGTH = 12;

export const tagId = (tag: string): string => digestOf(tag).slice(0, TAG_ID_LENGTH);

export const ALL_PAGES_ID = tagId(ALL_PAGES);

/** The ids of the tags, joined: one argument, however many there are. */
export const packTags = (tags: readonly string[]): string => [...new Set(tags.map(tagId))].join('');

export const packTask = ({ kind, value }: OutboxTask): string => JSON.stringify([kind, value]);

/** One a line: JSON holds no line break. */
export const packTasks = (tasks: readonly OutboxTask[]): string => tasks.map(packTask).join('\n');

export function unpackTask(text: string): OutboxTask {
  const [kind, value] = JSON.parse(text) as [OutboxTask['kind'], string];
  return { kind, value };
}

const MAX_LOGGED_LENGTH = 8192;

/** What other nodes must drop from memory. For a very long list that is everything. */
export function logEntryOf(tags: readonly string[]): string {
  const entry = JSON.stringify(tags);
  return entry.length > MAX_LOGGED_LENGTH ? JSON.stringify([ALL_PAGES]) : entry;
}
