-- Prints one line for programs: requests a second, errors, and two percentiles in microseconds.

function done(summary, latency)
  local e = summary.errors
  io.write(string.format("result %.0f %d %d %d\n",
    summary.requests / summary.duration * 1e6,
    e.connect + e.read + e.write + e.status + e.timeout,
    latency:percentile(50), latency:percentile(99)))
end
