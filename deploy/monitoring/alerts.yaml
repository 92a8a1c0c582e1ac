# docs/monitoring.md describes the metrics. Every coordinator reports the same gauges, so the rules take the largest.
groups:
  - name: wolfleague
    rules:
      - alert: WolfleagueNoCoordinator
        expr: >-
          absent(wolfleague_matches_queued)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No coordinator answers, or none reaches Postgres. Workers keep their results meanwhile.
      - alert: WolfleagueNoWorker
        expr: >-
          max by (namespace) (wolfleague_matches_playable) > 0
          and max by (namespace) (wolfleague_workers_online) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Matches wait, and no worker for bundles is online.
      - alert: WolfleagueNoProgress
        expr: >-
          min_over_time(max by (namespace) (wolfleague_matches_playable)[30m:1m]) > 0
          and sum by (namespace) (increase(wolfleague_games_total[30m])) == 0
          and sum by (namespace) (increase(wolfleague_leases_total[30m])) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Matches wait, and none has begun or ended for half an hour. See `wolfleague league workers`.
      - alert: WolfleagueLeaguePaused
        expr: >-
          max by (namespace) (wolfleague_leagues_paused) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A league is paused. `wolfleague league status` says why.
      - alert: WolfleagueMatchesSetAside
        expr: >-
          max by (namespace) (wolfleague_matches_set_aside)
          > max by (namespace) (wolfleague_matches_set_aside offset 1h)
        labels: { severity: warning }
        annotations:
          summary: A match was set aside in the last hour. `wolfleague league workers` shows its faults.
      - alert: WolfleagueManyFaults
        expr: >-
          sum by (namespace) (increase(wolfleague_faults_total[30m]) + increase(wolfleague_leases_expired_total[30m]))
          > 3 + sum by (namespace) (increase(wolfleague_leases_total[30m])) / 20
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: More than one match in twenty has to be retried. `wolfleague league workers` marks a bad worker.
      - alert: WolfleagueReportRefused
        expr: >-
          sum by (namespace) (increase(wolfleague_reports_refused_total[1h])) > 0
        labels: { severity: critical }
        annotations:
          summary: A worker has sent a game that breaks the rules. The coordinator's log names the worker.
