import { ALL_PAGES_ID, TAG_ID_LENGTH } from './format';
import { EVICTION } from './eviction';

/** Roughly how many index entries one script may touch. It keeps a step near a millisecond. */
const STEP = 200;

/**
 * The index of pages. Each page has a serial number, and a member `tag .. serial .. page` in TAGS
 * for each of its tags. So a range of TAGS is "the pages with this tag that are older than that
 * purge", and the range of the tag that all pages have is the order of storing.
 */
export const ENTRIES = `
local ALL = '${ALL_PAGES_ID}'
local budget = ${STEP}

local function pageKey(id) return BASE .. 'page:' .. epoch .. ':' .. id end
local function place(tag, serial) return tag .. string.format('%015.0f', serial) end
local function idOf(member) return string.sub(member, ${TAG_ID_LENGTH} + 15 + 1) end

local function tagsOf(packed)
  local tags = {}
  for i = 1, #packed, ${TAG_ID_LENGTH} do
    table.insert(tags, string.sub(packed, i, i + ${TAG_ID_LENGTH} - 1))
  end
  return tags
end

-- '~' sorts after every character of an id.
local function membersOf(tag, limit, after, lastSerial)
  local last = lastSerial and place(tag, lastSerial) or tag
  return redis.call('ZRANGEBYLEX', TAGS, '(' .. (after or tag), '(' .. last .. '~', 'LIMIT', 0, limit)
end

local function saveEntry(id, e)
  redis.call('HSET', ENTRIES, id,
    packRecord(id, e.serial, e.tags, e.bytes, e.expiresAt, e.keepUntil, e.staleAt, e.task))
  redis.call('ZADD', EXPIRY, e.keepUntil, id)
end

local ENTRY = { 'number', 'string', 'number', 'number', 'number', 'string', 'string' }
local function loadEntry(id)
  local packed = redis.call('HGET', ENTRIES, id)
  if not packed then return nil end
  local e = {}
  e.serial, e.tags, e.bytes, e.expiresAt, e.keepUntil, e.staleAt, e.task = unpackRecord(id, packed, ENTRY)
  check(e.bytes % 1 == 0 and (e.staleAt == '' or tonumber(e.staleAt)))
  budget = budget - 4 - #e.tags / ${TAG_ID_LENGTH}
  return e
end

-- What the caller needs of a page to describe it, and then any other fields. Nil if it is evicted.
local function readPage(id, e, ...)
  local fields = redis.call('HMGET', pageKey(id), 'info', 'infoSum', ...)
  return fields[1] and { e.staleAt, unpack(fields) } or nil
end

local function loadPurge(tag)
  local packed = redis.call('HGET', UNREAPED, tag)
  if not packed then return false end
  local purge = unpackRecord(tag, packed, { 'table' })
  check(hasShape(purge, { hard = 'number', soft = 'number' }))
  check(purge.soft == 0
    or type(purge.firstSoft) == 'number' and tonumber(purge.firstSoftAt) and tonumber(purge.softAt))
  return purge
end

local anyUnreaped = redis.call('HLEN', UNREAPED) > 1
local known = {}
local function unreaped(tag)
  if anyUnreaped and known[tag] == nil then known[tag] = loadPurge(tag) end
  return known[tag]
end

-- Applies to the entry the purges that are not reaped yet. False if the page is gone.
local function survives(e)
  for _, tag in ipairs(tagsOf(e.tags)) do
    local purge = unreaped(tag)
    if purge and e.serial <= purge.hard then return false end
    if purge and e.serial <= purge.soft then
      local at = e.serial <= purge.firstSoft and purge.firstSoftAt or purge.softAt
      if tonumber(at) < e.expiresAt then
        e.keepUntil = tonumber(at) + (e.keepUntil - e.expiresAt)
        e.expiresAt, e.staleAt = tonumber(at), at
      elseif e.staleAt == '' then
        -- It has expired already, but the clock may go back.
        e.staleAt = at
      end
    end
  end
  return true
end

local function usable(e) return e and survives(e) and e.keepUntil > now end
${EVICTION}
local function remove(id, e)
  dequeue(id, e)
  for _, tag in ipairs(tagsOf(e.tags)) do
    redis.call('ZREM', TAGS, place(tag, e.serial) .. id)
    -- UNREAPED holds only tags that some page has, which bounds it.
    if unreaped(tag) and #membersOf(tag, 1) == 0 then redis.call('HDEL', UNREAPED, tag) end
  end
  redis.call('HDEL', ENTRIES, id)
  redis.call('ZREM', EXPIRY, id)
  redis.call('UNLINK', pageKey(id))
  redis.call('HINCRBY', STATE, 'bytes', -e.bytes)
  feed('pages', e.task)
end

-- Evicts pages. False if that takes more than this one step.
local function makeRoom(bytes, maxBytes)
  local evicted = false
  while tonumber(redis.call('HGET', STATE, 'bytes')) + bytes > maxBytes do
    if evicted and budget <= 0 then return false end
    local id, e = takeVictim(maxBytes)
    if id then remove(id, e) end
    evicted = true
  end
  return true
end

-- After a new epoch no index leads to the old keys, so they are searched for. True until done.
local function dropOrphans()
  local cursor = redis.call('HGET', STATE, 'scan')
  if cursor == '' then return false end
  check(cursor and #cursor <= 20 and string.match(cursor, '^%d+$'))
  local pattern = string.gsub(BASE, '%p', '\\\\%0') .. '*'
  local found = redis.call('SCAN', cursor, 'MATCH', pattern, 'COUNT', 200)
  for _, key in ipairs(found[2]) do
    local kind, owner = string.match(key, '^(%l+):([^:]+):', #BASE + 1)
    if kind == 'page' and owner ~= epoch
      or kind == 'queue' and redis.call('HEXISTS', SUBSCRIPTIONS, owner) == 0 then
      redis.call('UNLINK', key)
    end
  end
  redis.call('HSET', STATE, 'scan', found[1] == '0' and '' or found[1])
  return found[1] ~= '0'
end
`;
