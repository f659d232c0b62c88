import { randomUUID } from 'node:crypto';
import type { OutboxEntry, OutboxTask } from './outbox';
import type { PageInfo } from './page';
import type { Purge } from './page-store';

export function tasksOfPage(info: PageInfo): OutboxTask[] {
  return info.reach === 'file' ? [{ kind: 'page', value: info.url }] : [];
}

export function tasksOfPurge({ tags, urls }: Purge): OutboxTask[] {
  return [
    ...tags.map((value) => ({ kind: 'tag' as const, value })),
    ...urls.map((value) => ({ kind: 'url' as const, value })),
  ];
}

/** Tasks with the same identity merge. */
export const identityOf = ({ kind, value }: OutboxTask): string => `${kind} ${value}`;

export function newEntry({ kind, value }: OutboxTask): OutboxEntry {
  return { kind, value, revision: randomUUID(), dueAt: 0, note: '' };
}
