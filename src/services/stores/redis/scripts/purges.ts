import { CHECKED_ENTRY, MAX_LOG, SUM_LENGTH } from './format';
import { essential } from './operation';

/** A render that overlaps purges of more tags than this is not stored. */
export const MAX_MARKS = 10_000;

/** Every answer carries the clock, so this has nothing to do. */
export const MARK = essential('mark', '\nreturn');

/**
 * MARKS keeps overlapping renders out, and may forget. UNREAPED outdates the stored pages, by the
 * last serial number that each purge covers, and forgets a tag only when its pages are dealt with.
 */
export const PURGE = essential(
  'purge',
  `
local tags, kind, logEntry, tasks = ...
local serial = tonumber(redis.call('HGET', STATE, 'serial'))
-- The purge would not cover a page with a later serial number.
check(#membersOf(ALL, 1, place(ALL, serial + 1)) == 0)

local sum = '${CHECKED_ENTRY}' .. string.sub(redis.sha1hex(logEntry), 1, ${SUM_LENGTH})
redis.call('RPUSH', LOG, sum .. string.sub(nextChain(chainAt(count)), #sum + 1) .. logEntry)
redis.call('LTRIM', LOG, -${MAX_LOG}, -1)
count, purgedAt = count + 1, nowText
redis.call('HSET', STATE, 'count', count, 'purgedAt', purgedAt)

for _, tag in ipairs(tagsOf(tags)) do
  redis.call('ZADD', MARKS, count, tag)
  if #membersOf(tag, 1) > 0 then
    local purge = unreaped(tag) or { hard = 0, soft = 0 }
    if kind == 'hard' then
      purge = { hard = serial, soft = 0 }
    else
      if purge.soft == 0 then purge.firstSoft, purge.firstSoftAt = serial, nowText end
      purge.soft, purge.softAt = serial, nowText
    end
    redis.call('HSET', UNREAPED, tag, packRecord(tag, purge))
  end
end

local excess = redis.call('ZCARD', MARKS) - 1 - ${MAX_MARKS}
if excess > 0 then
  local last = redis.call('ZRANGE', MARKS, excess - 1, excess - 1, 'WITHSCORES')
  redis.call('HSET', STATE, 'floor', last[2])
  redis.call('ZREMRANGEBYRANK', MARKS, 0, excess - 1)
end
feed('purges', tasks)`,
);

/** One step. Gives how many of the tags it finished, and an `InfoReply` for each page. */
export const REAP = essential(
  'reap',
  `
local tags, pages = tagsOf((...)), {}

local function reap(id)
  local e = check(loadEntry(id))
  local staleAt, page = e.staleAt, readPage(id, e)
  if not page or not survives(e) then
    remove(id, e)
  elseif e.staleAt ~= staleAt then
    saveEntry(id, e)
    feed('pages', e.task)
  else
    return
  end
  if not page then return end
  page[1] = e.staleAt
  table.insert(pages, page)
end

for i, tag in ipairs(tags) do
  local purge = unreaped(tag)
  while purge do
    if budget <= 0 then
      if #membersOf(tag, 1) > 0 then redis.call('HSET', UNREAPED, tag, packRecord(tag, purge)) end
      return { i - 1, pages }
    end
    local member = membersOf(tag, 1, purge.cursor, math.max(purge.hard, purge.soft))[1]
    if not member then
      redis.call('HDEL', UNREAPED, tag)
      break
    end
    reap(idOf(member))
    purge.cursor = member
  end
end
return { #tags, pages }`,
);

/** Gives the next cursor, or '0' at the end, and some tags that have pages left to reap. */
export const UNREAPED_TAGS = essential(
  'unreaped_tags',
  `
local found, tags = redis.call('HSCAN', UNREAPED, ..., 'COUNT', 100), {}
for i = 1, #found[2], 2 do table.insert(tags, found[2][i]) end
return { found[1], table.concat(tags) }`,
);
