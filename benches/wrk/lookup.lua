-- An indexed lookup of a random person in XMark data:
--   wrk -t1 -c64 -d10s -s benches/wrk/lookup.lua http://127.0.0.1:8080 -- xmark 1000
-- The arguments are the database and the number of persons to choose from.

local requests = {}

local function encoded(text)
  return (text:gsub("%W", function(c) return string.format("%%%02X", c:byte()) end))
end

function init(args)
  local database, persons = args[1] or "xmark", tonumber(args[2] or "1000")
  for id = 0, persons - 1 do
    local xpath = '/site/people/person[@id="person' .. id .. '"]/name'
    local path = "/v1/query?cache=false&database=" .. database .. "&xpath=" .. encoded(xpath)
    requests[#requests + 1] = wrk.format("GET", path)
  end
end

function request()
  return requests[math.random(#requests)]
end

dofile(debug.getinfo(1, "S").source:match("^@(.-)[^/]*$") .. "summary.lua")
