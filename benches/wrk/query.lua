-- Any one query, again and again:
--   wrk -t1 -c4 -d10s -s benches/wrk/query.lua http://127.0.0.1:8080 -- \
--     '{"database": "xmark", "xpath": "//keyword", "limit": 100}'

function init(args)
  wrk.method = "POST"
  wrk.path = "/v1/query"
  wrk.body = assert(args[1], "give the query's JSON after --")
  wrk.headers["Content-Type"] = "application/json"
  local prepared = wrk.format()
  request = function() return prepared end
end
