# These watch the daemon. Alerts about the series themselves come from its sinks.
groups:
  - name: stream-fc
    rules:
      - alert: StreamFcDown
        expr: up{job="stream-fc"} == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: StreamFcNotReady
        expr: stream_fc_ready == 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its source, or is still restoring."

      # An idle worker commits nothing, so age alone is no fault.
      - alert: StreamFcStuck
        expr: stream_fc_checkpoint_age_seconds > 300 and on (job, instance) stream_fc_lag > 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} has input waiting and is not committing."

      - alert: StreamFcFeedStalled
        expr: stream_fc_feed_stalled == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} is usually busy, but has fallen silent."

      - alert: StreamFcFallingBehind
        expr: stream_fc_lag > 10000 and deriv(stream_fc_lag[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The lag of partition {{ $labels.partition }} keeps growing."

      - alert: StreamFcFailing
        expr: increase(stream_fc_failures_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.part }} keeps failing on {{ $labels.instance }}; see its log."

      - alert: StreamFcRejecting
        expr: >-
          sum without (outcome) (rate(stream_fc_rows_total{outcome="rejected"}[10m]))
          / rate(stream_fc_messages_total[10m]) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} rejects over 5% of its input; see the rejects stream."

      # A busy sink always has some records on their way, so their age is the sign.
      - alert: StreamFcUndelivered
        expr: stream_fc_undelivered_age_seconds > 300
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "Records have waited over 5 minutes for the sink {{ $labels.sink }}."

      - alert: StreamFcNearSeriesLimit
        expr: sum without (status) (stream_fc_series) / stream_fc_series_limit > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has used over 80% of its room for series."

      - alert: StreamFcOverSeriesLimit
        expr: increase(stream_fc_rows_over_series_limit_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no room for new series; look for an id in the key."

      - alert: StreamFcSplitSeries
        expr: stream_fc_split_series_total > 0
        labels: {severity: warning}
        annotations:
          summary: A series arrives on several partitions; key the messages by series.
