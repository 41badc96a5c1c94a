groups:
  - name: pathfork
    rules:
      - alert: PathforkDown
        expr: up{job="pathfork"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: PathforkNoWorker
        expr: up{job="pathfork"} == 1 unless on (instance) pathfork_worker_up == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no BaseX server, so every query gets a 503."

      - alert: PathforkWorkerDown
        expr: pathfork_worker_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.worker }} is down, so queries are slower."

      - alert: PathforkWorkerRestarting
        expr: increase(pathfork_worker_restarts_total[15m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.worker }} keeps restarting. A query may need more than worker_heap_mb."

      - alert: PathforkReplicaLeftOut
        expr: pathfork_replicas{state=~"differs|lags|missing"} > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} copies are in the state {{ $labels.state }}. /v1/stats names them."

      - alert: PathforkQueriesFailing
        expr: >
          sum by (instance) (rate(pathfork_queries_total{outcome=~"failed|timeout"}[5m]))
          / sum by (instance) (rate(pathfork_queries_total[5m])) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of queries fail or time out."

      - alert: PathforkOverloaded
        expr: >
          sum by (instance) (rate(pathfork_queries_total{outcome="overloaded"}[5m])) > 0
          or max by (instance) (min_over_time(pathfork_queue_depth[5m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps tasks waiting or turns queries away."

      - alert: PathforkSpillHigh
        # Three quarters of the default spill_bytes.
        expr: pathfork_spill_bytes > 6 * 1024 ^ 3
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanize1024 }}B of results wait for slow readers."

      - alert: PathforkLoadFailed
        expr: increase(pathfork_loads_total{outcome="failed"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A load failed, and not for a fault in its files."
