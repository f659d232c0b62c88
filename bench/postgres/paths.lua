-- Asks for the paths in a file, in turn.
dofile("report.lua")

function init(args)
  local requests, n = {}, 0
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format(nil, path) end
  request = function()
    n = n % #requests + 1
    return requests[n]
  end
end
