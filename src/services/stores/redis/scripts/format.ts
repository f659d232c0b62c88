import { hash } from 'node:crypto';
import { parseJson } from '../../../../common/parse-json';
import type { OutboxTask } from '../../outbox';
import { ALL_PAGES, digestOf } from '../../page';
import { texts } from '../../shape';

/**
 * The version of the stored data. Ids are prefixes of a base64url SHA-256: 12 characters for a tag,
 * 22 for the rest. Records are MessagePack, with an optional checksum as the last value. An index
 * that could be empty holds the placeholder '', so that a missing key always means a loss.
 *
 *     state              hash  format, the clock (epoch, count, purgedAt), replication id, witnesses,
 *                              earlier epochs, counters
 *     log                list  for each purge, a chained digest and its tags as JSON
 *     marks              zset  tag id, by the count of its last purge
 *     unreaped           hash  tag id → the serials up to which pages are removed or stale; the
 *                              reaper's cursor
 *     entries            hash  page id → serial, tag ids, bytes, times and outbox task
 *     tags               zset  tag id, serial and page id, joined, for each tag of each page
 *     expiry             zset  page id, by the time at which it is swept
 *     regular, expendable, ghosts
 *                        zset  page ids (with bytes, in regular) by turn. A loss costs only the order.
 *     subscriptions      hash  queue id → its subscription
 *     page:<epoch>:<id>  hash  info as JSON, digest, body, gzip, br; optional infoSum, gzipSum, brSum
 *     queue:<id>:tasks   hash  each task's revision and note
 *     queue:<id>:due     zset  when each is due
 *     lease:<id>         text  the owner
 *     replicas           text  only under Sentinel; see `replicas.ts`
 */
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

export function unpackTask(text: string): OutboxTask | undefined {
  const pair = parseJson(text);
  if (!texts(pair) || pair.length !== 2) return undefined;
  const [kind, value] = pair as [OutboxTask['kind'], string];
  // A task is settled by its text, so one that does not pack to the same would stay for ever.
  return packTask({ kind, value }) === text ? { kind, value } : undefined;
}

export const MAX_LOG = 1000;
/** An entry of the log is a chain of this length, and then JSON. */
export const CHAIN_LENGTH = 16;
/** Begins a chain whose next characters are a checksum of that JSON. Those of release 1 are hex. */
export const CHECKED_ENTRY = '~';
export const SUM_LENGTH = 6;
const MAX_LOGGED_LENGTH = 8192;

/** What other nodes must drop from memory. For a very long list that is everything. */
export function logEntryOf(tags: readonly string[]): string {
  const entry = JSON.stringify(tags);
  return entry.length > MAX_LOGGED_LENGTH ? JSON.stringify([ALL_PAGES]) : entry;
}

/** The tags of an entry of the log. If it is damaged, any page may have been purged. */
export function tagsOfLogEntry(entry: string): readonly string[] {
  const json = entry.slice(CHAIN_LENGTH);
  const tags = parseJson(json);
  const sound =
    !entry.startsWith(CHECKED_ENTRY) ||
    entry.startsWith(hash('sha1', json).slice(0, SUM_LENGTH), 1);
  return sound && texts(tags) ? tags : [ALL_PAGES];
}
