-- Random requests from a file that has the path of a URL on each line:
--   wrk -t1 -c4 -d10s -s benches/wrk/listed.lua http://127.0.0.1:8080 -- paths.txt

local requests = {}

function init(args)
  for path in io.lines(args[1]) do
    requests[#requests + 1] = wrk.format("GET", path)
  end
end

function request()
  return requests[math.random(#requests)]
end

dofile(debug.getinfo(1, "S").source:match("^@(.-)[^/]*$") .. "summary.lua")
