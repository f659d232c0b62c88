import { CHAIN_LENGTH, FORMAT, INDEX_KEYS, MAX_LOG } from './format';

export const NEWER_FORMAT = 'STILLPAGE_NEWER_FORMAT';

/** A node that is further behind than this drops its memory instead of catching up. */
const MAX_NEWS = 200;
const REMEMBERED_EPOCHS = 32;

/**
 * Opens the script. It starts a new epoch, which retires every page, if Redis may have lost a
 * purge. Each index key holds a placeholder, so one that is missing has been evicted or deleted.
 * A caller that has the wrong witness is given the right one instead of an answer: see `Witness`.
 */
export const HISTORY = `
local ${INDEX_KEYS.map((name) => name.toUpperCase()).join(', ')} = unpack(KEYS)
local BASE = string.sub(STATE, 1, -#'state' - 1)
local nowText, seenEpoch, seenCount, seenChain = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local operation, intent, loading, missing = ARGV[5], ARGV[6], ARGV[7] ~= '', ARGV[8]
local now = tonumber(nowText)

local function isNewer(format)
  return type(format) == 'string' and (tonumber(format) or math.huge) > ${FORMAT}
end
if intent == 'repair' and not isNewer(redis.pcall('HGET', STATE, 'format')) then
  redis.call('UNLINK', unpack(KEYS))
end

local format, epoch, count, purgedAt, server, reason, floor, lastSerial, storedBytes, witness = unpack(
  redis.call('HMGET', STATE, 'format', 'epoch', 'count', 'purgedAt', 'server', 'reason', 'floor',
    'serial', 'bytes', WITNESS_FIELD))
if isNewer(format) then
  return redis.error_reply('${NEWER_FORMAT} ' .. string.gsub(string.sub(format, 1, 20), '[^%w.]', '?'))
end
if epoch then
  for _, text in ipairs({ count, floor, lastSerial, storedBytes }) do
    check(text and #text < 16 and string.match(text, '^%d+$'))
  end
  check(reason and math.abs(tonumber(purgedAt) or math.huge) < math.huge and string.match(epoch, '^%x+$'))
end
count = tonumber(count)

witness = witness and string.match(witness, '^%x+$') or ''
local sameProcess = witness == WITNESS and not loading
if intent ~= 'look' and (WITNESS == '' or witness ~= WITNESS and witness ~= '' and witness ~= missing) then
  return witness
end

-- The replication id is new after every restart and promotion. Not every Redis tells it.
local report = intent ~= 'look' and redis.pcall('INFO', 'replication')
local thisServer = type(report) == 'string' and string.match(report, 'master_replid:(%x+)') or ''

local function chainAt(position)
  local entry = redis.call('LINDEX', LOG, position - count - 1)
  return entry and string.sub(entry, 1, ${CHAIN_LENGTH})
end

-- Random enough, and never the same twice.
local function nextChain(previous)
  local time = redis.call('TIME')
  return string.sub(redis.sha1hex(previous .. time[1] .. '.' .. time[2]), 1, ${CHAIN_LENGTH})
end

-- Pairs of an epoch and a count: the purges that are older than this epoch's pages.
local function ancestors()
  local parsed, list = pcall(cjson.decode, redis.call('HGET', STATE, 'ancestors') or '[]')
  check(parsed and type(list) == 'table')
  for _, ancestor in pairs(list) do check(hasShape(ancestor, { 'string', 'number' })) end
  return list
end

local function callerKnowsMore()
  if seenEpoch == '' then return false end
  if seenEpoch ~= epoch then
    for _, ancestor in ipairs(ancestors()) do
      if ancestor[1] == seenEpoch and ancestor[2] >= seenCount then return false end
    end
    return true
  end
  if seenCount > count then return true end
  -- A count can regrow after a loss. A chain cannot.
  local chain = chainAt(seenCount)
  if chain then return chain ~= seenChain end
  return thisServer == ''
end

local function isSameServer()
  if thisServer ~= '' and server and server ~= '' then return thisServer == server end
  return sameProcess
end

local function findDoubt()
  if intent == 'repair' then return 'a record was damaged' end
  -- Unlike EXISTS, TOUCH counts as a use, which keeps an LRU or LFU policy off these keys.
  if redis.call('TOUCH', unpack(KEYS)) < #KEYS or not epoch then return 'keys were lost' end
  if not isSameServer() then return 'the server may have changed' end
  check(redis.call('LLEN', LOG) == math.min(count + 1, ${MAX_LOG}))
  if callerKnowsMore() then return 'purges were lost' end
end

if intent == 'look' and (not epoch or redis.call('EXISTS', unpack(KEYS)) < #KEYS) then return {} end
local doubt = intent ~= 'look' and findDoubt()
if doubt then
  local earlier = ancestors()
  if epoch then table.insert(earlier, { epoch, count }) end
  if seenEpoch ~= '' then table.insert(earlier, { seenEpoch, seenCount }) end
  while #earlier > ${REMEMBERED_EPOCHS} do table.remove(earlier, 1) end
  epoch, count, reason = nextChain(thisServer .. (epoch or '')), 0, doubt
  purgedAt = #earlier > 0 and nowText or '0'

  -- Release 1 drops the witness when it misses its replication id. If a node without INFO then
  -- dropped that id, the two would take turns to empty the store.
  if thisServer ~= '' or not server or witness ~= '' and not sameProcess then server = thisServer end
  floor = 0

  -- STATE is only written over, as it holds the witnesses of other versions too.
  redis.call('UNLINK', LOG, MARKS, UNREAPED, ENTRIES, TAGS, EXPIRY)
  redis.call('HSET', STATE, 'format', ${FORMAT}, 'epoch', epoch, 'count', 0, 'purgedAt', purgedAt,
    'server', server, 'reason', reason, 'ancestors', cjson.encode(earlier),
    'floor', 0, 'serial', 0, 'bytes', 0, 'scan', '0')
  redis.call('RPUSH', LOG, epoch .. '[]')
  for _, key in ipairs({ UNREAPED, ENTRIES, SUBSCRIPTIONS }) do redis.call('HSET', key, '', '') end
  for _, key in ipairs({ MARKS, EXPIRY }) do redis.call('ZADD', key, '+inf', '') end
  redis.call('ZADD', TAGS, 0, '')
end

if intent ~= 'look' and (witness ~= WITNESS or thisServer ~= '' and thisServer ~= server) then
  -- Freeing first lets the rest through when Redis is out of memory.
  redis.call('HDEL', STATE, WITNESS_FIELD)
  redis.call('HSET', STATE, WITNESS_FIELD, WITNESS, 'server', thisServer ~= '' and thisServer or server or '')
end

-- The log from the last purge that the caller has seen, as far as that is worth sending.
local function answer(result)
  if intent == 'look' then return { epoch, count, purgedAt, reason, {}, result, '' } end
  local behind = seenEpoch == epoch and count - seenCount or count
  local news = redis.call('LRANGE', LOG, -math.min(behind, ${MAX_NEWS}) - 1, -1)
  if behind == 0 then news[1] = string.sub(news[1], 1, ${CHAIN_LENGTH}) end
  return { epoch, count, purgedAt, reason, news, result or {}, thisServer }
end
`;
