import { essential } from './script';

export const LEASE = essential(`
local id, owner, ms = ...
local holder = redis.call('GET', BASE .. 'lease:' .. id)
if holder and holder ~= owner then return holder end
redis.call('SET', BASE .. 'lease:' .. id, owner, 'PX', ms)
return owner`);

export const RELEASE = essential(`
local id, owner = ...
if redis.call('GET', BASE .. 'lease:' .. id) == owner then redis.call('DEL', BASE .. 'lease:' .. id) end`);
