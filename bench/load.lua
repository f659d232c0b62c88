-- With two arguments, asks for `count` pages from `first` on, in a scattered order.
function init(args)
  if not args[1] then return end
  local first, count, n = tonumber(args[1]), tonumber(args[2]), 0
  request = function()
    n = (n + 7919) % count
    return wrk.format(nil, "/news/" .. string.format("%d", first + n))
  end
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"rate":%f,"p99":%f,"errors":%d}',
    summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000,
    e.connect + e.read + e.write + e.status + e.timeout))
end
