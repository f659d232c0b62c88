export const REPLICA_LEFT = 'STILLPAGE_REPLICA_LEFT';

/**
 * Comes before the script of a Sentinel client. In a planned failover, the old master is the last
 * to learn of it, and goes on as a master for some ten seconds. But its replica leaves it on being
 * promoted, before any Sentinel names the new master. So a master that has lost a replica refuses
 * every operation, with the time and age of that loss, until a node has run `CONFIRM_MASTER`.
 *
 * The key holds the replication id, the number of replicas, and the time of an unconfirmed loss or 0.
 */
export const REPLICA_GUARD = `
local replication = ARGV[6] ~= 'look' and redis.pcall('INFO', 'replication')
if type(replication) == 'string' and string.find(replication, 'role:master', 1, true) then
  local key = string.sub(KEYS[1], 1, -#'state' - 1) .. 'replicas'
  local id = string.match(replication, 'master_replid:(%x+)') or ''
  local _, replicas = string.gsub(replication, 'state=online', '')
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)

  local before = redis.pcall('GET', key)
  local idBefore, replicasBefore, leftAt =
    string.match(type(before) == 'string' and before or '', '^(%x*) (%d+) (%d+)$')
  if idBefore ~= id then
    leftAt = '0'
  elseif replicas < tonumber(replicasBefore) then
    leftAt = string.format('%.0f', now)
  end

  local record = id .. ' ' .. replicas .. ' ' .. leftAt
  if record ~= before then
    -- Freeing first lets the rest through when Redis is out of memory.
    redis.call('DEL', key)
    redis.call('SET', key, record)
  end
  if leftAt ~= '0' then
    return redis.error_reply('${REPLICA_LEFT} ' .. leftAt .. ' ' .. math.max(0, now - leftAt))
  end
end
`;

/** Forgets the loss whose time it is given. A later one stays. */
export const CONFIRM_MASTER = `
local rest, leftAt = string.match(redis.call('GET', KEYS[1]) or '', '^(.*) (%d+)$')
if leftAt == ARGV[1] then
  redis.call('DEL', KEYS[1])
  redis.call('SET', KEYS[1], rest .. ' 0')
end`;
