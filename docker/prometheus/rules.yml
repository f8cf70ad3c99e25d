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

      - alert: StreamFcSplitSeries
        expr: stream_fc_split_series_total > 0
        labels: {severity: warning}
        annotations:
          summary: A series arrives on several partitions; key the messages by series.
