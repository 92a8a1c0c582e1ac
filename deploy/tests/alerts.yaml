# For `promtool test rules`. Each check lists all the alerts that fire at its time.
rule_files: [../monitoring/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a busy league raises nothing, through a few faults and a coordinator's restart
    interval: 1m
    input_series:
      - { series: 'wolfleague_matches_queued', values: 50x120 }
      - { series: 'wolfleague_matches_playable', values: 50x120 }
      - { series: 'wolfleague_workers_online', values: 3x120 }
      - { series: 'wolfleague_leagues_paused', values: 0x120 }
      - { series: 'wolfleague_matches_set_aside', values: 2x120 }
      - { series: 'wolfleague_games_total', values: 0+100x60 0+100x60 }
      - { series: 'wolfleague_leases_total', values: 0+10x60 0+10x60 }
      - { series: 'wolfleague_faults_total', values: 0x50 5x10 0x60 }
      - { series: 'wolfleague_leases_expired_total', values: 0x120 }
      - { series: 'wolfleague_reports_refused_total', values: 0x120 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 58m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples: []
  - name: matches that wait for remote teams raise nothing
    interval: 1m
    input_series:
      - { series: 'wolfleague_matches_queued', values: 100x120 }
      - { series: 'wolfleague_matches_playable', values: 0x120 }
      - { series: 'wolfleague_workers_online', values: 0x120 }
      - { series: 'wolfleague_games_total', values: 0x120 }
      - { series: 'wolfleague_leases_total', values: 0x120 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 100m
        exp_samples: []
  - name: one coordinator goes, and then the other
    interval: 1m
    input_series:
      - { series: 'wolfleague_matches_queued{pod="a"}', values: 0x10 stale }
      - { series: 'wolfleague_matches_queued{pod="b"}', values: 0x20 stale }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="WolfleagueNoCoordinator"}', value: 1 }
  - name: the workers go
    interval: 1m
    input_series:
      - { series: 'wolfleague_matches_queued', values: 0x120 }
      - { series: 'wolfleague_matches_playable', values: 9x120 }
      - { series: 'wolfleague_workers_online', values: 1x10 0x110 }
      - { series: 'wolfleague_games_total', values: 0+5x10 50x110 }
      - { series: 'wolfleague_leases_total', values: 0+1x10 10x110 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 14m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="WolfleagueNoWorker"}', value: 1 }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - { labels: '{alertname="WolfleagueNoProgress"}', value: 1 }
          - { labels: '{alertname="WolfleagueNoWorker"}', value: 1 }
  - name: faults set a match aside, and pause the league
    interval: 1m
    input_series:
      - { series: 'wolfleague_matches_queued', values: 0x120 }
      - { series: 'wolfleague_leases_total', values: 0+2x120 }
      - { series: 'wolfleague_faults_total', values: 0x60 0+1x60 }
      - { series: 'wolfleague_leases_expired_total', values: 0x120 }
      - { series: 'wolfleague_matches_set_aside', values: 0x80 1x40 }
      - { series: 'wolfleague_leagues_paused', values: 0x90 1x30 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 62m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 78m
        exp_samples:
          - { labels: '{alertname="WolfleagueManyFaults"}', value: 1 }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 110m
        exp_samples:
          - { labels: '{alertname="WolfleagueLeaguePaused"}', value: 1 }
          - { labels: '{alertname="WolfleagueManyFaults"}', value: 1 }
          - { labels: '{alertname="WolfleagueMatchesSetAside"}', value: 1 }
  - name: a single report is refused
    interval: 1m
    input_series:
      - { series: 'wolfleague_matches_queued', values: 0x120 }
      - { series: 'wolfleague_reports_refused_total', values: 0x10 1x110 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="WolfleagueReportRefused"}', value: 1 }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples: []
