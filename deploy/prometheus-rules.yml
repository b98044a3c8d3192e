# Prometheus rules for live twins that are scraped under the job "railtwin". Name this file in rule_files.
# The label "origin: railtwin" keeps a twin that reads Alertmanager from taking these alerts for telemetry.
groups:
  - name: railtwin-health
    rules:
      - alert: RailtwinGone
        expr: up{job="railtwin"} == 0 or absent(up{job="railtwin"})
        for: 1m
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "A twin does not answer, so nothing watches its network."
      - alert: RailtwinNotSubscribed
        expr: railtwin_subscribed == 0
        for: 1m
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "{{ $labels.twin }} has lost its broker."
      - alert: RailtwinNotStoring
        expr: railtwin_storing == 0
        for: 1m
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "{{ $labels.twin }} cannot store telemetry."
      - alert: RailtwinNotPublishing
        expr: railtwin_publishing == 0
        for: 1m
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "The alerts or figures of {{ $labels.twin }} do not reach the broker."
      - alert: RailtwinSourceDown
        expr: railtwin_source_up == 0
        for: 1m
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "{{ $labels.twin }} cannot read {{ $labels.source }}. /healthz gives the cause."
      - alert: RailtwinReceiverDown
        expr: railtwin_receiver_up == 0
        for: 1m
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "The alerts of {{ $labels.twin }} do not reach {{ $labels.receiver }}."
      - alert: RailtwinOutOfDate
        expr: railtwin_feed_quiet == 1 or railtwin_feed_lag_seconds > 60
        for: 2m
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "Telemetry for {{ $labels.twin }} has stopped, or is late."
      - alert: RailtwinBlind
        expr: railtwin_elements_unknown > 0
        for: 10m
        labels: {severity: warning, origin: railtwin}
        annotations:
          summary: "{{ $labels.twin }} does not know the state of some elements."
      - alert: RailtwinTelemetrySetAside
        expr: delta(railtwin_rejected[1h]) > 0 or delta(railtwin_unmapped[1h]) > 0
        for: 5m
        labels: {severity: warning, origin: railtwin}
        annotations:
          summary: "{{ $labels.twin }} could not use some messages. Run railtwin rejected."
  - name: railtwin-service
    rules:
      - alert: RailtwinTrainsCutOff
        expr: railtwin_trains_disconnected > 0
        for: 30s
        labels: {severity: critical, origin: railtwin}
        annotations:
          summary: "Trains without service in {{ $labels.twin }}: {{ $value }}."
      - alert: RailtwinMissedOver30Days
        expr: railtwin_meets{window="30d", scope="service"} == 0
        for: 5m
        labels: {severity: warning, origin: railtwin}
        annotations:
          summary: "{{ $labels.service }} misses a requirement in {{ $labels.twin }}, over the last 30 days."
