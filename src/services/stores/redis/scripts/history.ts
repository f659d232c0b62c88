import { FORMAT, INDEX_KEYS } from '../format';

export const NEWER_FORMAT = 'STILLPAGE_NEWER_FORMAT';
export const CHAIN_LENGTH = 16;

/** A node that is further behind than this drops its memory instead of catching up. */
const MAX_NEWS = 200;
const REMEMBERED_EPOCHS = 32;

/**
 * Opens every script. It starts a new epoch, which retires every page, if Redis may have lost a
 * purge. Each index key holds a placeholder, so one that is missing has been evicted or deleted.
 */
export const HISTORY = `
local ${INDEX_KEYS.map((name) => name.toUpperCase()).join(', ')} = unpack(KEYS)
local BASE = string.sub(STATE, 1, -#'state' - 1)
local nowText, seenEpoch, seenCount, seenChain = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local now = tonumber(nowText)

local format, epoch, count, purgedAt, server, reason = unpack(
  redis.call('HMGET', STATE, 'format', 'epoch', 'count', 'purgedAt', 'server', 'reason'))
if format and (tonumber(format) or math.huge) > ${FORMAT} then
  return redis.error_reply('${NEWER_FORMAT} ' .. format)
end
count = tonumber(count)

-- The replication id is new after every restart and promotion. An ACL may withhold it.
local report = redis.pcall('INFO', 'replication')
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
  return cjson.decode(redis.call('HGET', STATE, 'ancestors') or '[]')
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

local function findDoubt()
  -- Unlike EXISTS, TOUCH counts as a use, which keeps an LRU or LFU policy off these keys.
  if redis.call('TOUCH', unpack(KEYS)) < #KEYS or not epoch then return 'keys were lost' end
  if thisServer ~= '' and thisServer ~= server then return 'the server changed' end
  if callerKnowsMore() then return 'purges were lost' end
end

local doubt = findDoubt()
if doubt then
  local earlier = ancestors()
  if epoch then table.insert(earlier, { epoch, count }) end
  if seenEpoch ~= '' then table.insert(earlier, { seenEpoch, seenCount }) end
  while #earlier > ${REMEMBERED_EPOCHS} do table.remove(earlier, 1) end
  epoch, count, reason = nextChain(thisServer .. (epoch or '')), 0, doubt
  purgedAt = #earlier > 0 and nowText or '0'

  redis.call('UNLINK', STATE, LOG, MARKS, UNREAPED, ENTRIES, TAGS, EXPIRY)
  redis.call('HSET', STATE, 'format', ${FORMAT}, 'epoch', epoch, 'count', 0, 'purgedAt', purgedAt,
    'server', thisServer, 'reason', reason, 'ancestors', cjson.encode(earlier),
    'floor', 0, 'serial', 0, 'bytes', 0, 'scan', '0')
  redis.call('RPUSH', LOG, epoch .. '[]')
  for _, key in ipairs({ UNREAPED, ENTRIES, SUBSCRIPTIONS }) do redis.call('HSET', key, '', '') end
  for _, key in ipairs({ MARKS, EXPIRY }) do redis.call('ZADD', key, '+inf', '') end
  redis.call('ZADD', TAGS, 0, '')
end

-- The log from the last purge that the caller has seen, as far as that is worth sending.
local function answer(result)
  local behind = seenEpoch == epoch and count - seenCount or count
  local news = redis.call('LRANGE', LOG, -math.min(behind, ${MAX_NEWS}) - 1, -1)
  if behind == 0 then news[1] = string.sub(news[1], 1, ${CHAIN_LENGTH}) end
  return { epoch, count, purgedAt, reason, news, result or {} }
end
`;
