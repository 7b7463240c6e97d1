# Add this file to `rule_files`, and scrape each replica's /metrics in a job named "lapse".
groups:
  - name: lapse
    rules:
      - alert: LapseDown
        expr: up{job="lapse"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: A Lapse replica does not answer. }
      - alert: LapseCleanupBehind
        expr: max(lapse_gc_lag_seconds) > 30
        for: 2m
        labels: { severity: critical }
        annotations: { summary: Work that is due has waited over 30 seconds. }
      - alert: LapseCleanupFailing
        expr: sum by (pass) (increase(lapse_gc_failures_total[5m])) > 3
        labels: { severity: critical }
        annotations: { summary: "The GC pass {{ $labels.pass }} keeps failing; see the logs." }
      - alert: LapseCallsFailing
        expr: sum(rate(lapse_rpc_duration_seconds_count{code=~"INTERNAL|UNAVAILABLE"}[5m])) / sum(rate(lapse_rpc_duration_seconds_count[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations: { summary: Over 5% of calls fail on the server's side. }
      - alert: LapseDeadLetters
        expr: sum by (channel) (increase(lapse_deliveries_total{step="dead"}[1h])) > 0
        labels: { severity: warning }
        annotations: { summary: "Deliveries by {{ $labels.channel }} have failed for good." }
      - alert: LapseTimeoutRateHigh
        expr: sum(increase(lapse_retirements_total{reason=~"idle|gave_up"}[7d])) / sum(increase(lapse_retirements_total[7d])) > 0.2
        for: 1h
        labels: { severity: warning }
        annotations: { summary: Over 20% of a week's retirements were time-outs. }
      - alert: LapseProviderRateLimitLow
        expr: min by (provider) (lapse_provider_rate_limit_remaining) < 100
        labels: { severity: warning }
        annotations: { summary: "A {{ $labels.provider }} source is close to its rate limit." }
