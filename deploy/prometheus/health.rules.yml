# Alerts for the daemon itself, which must be scraped as the job `lpacfd`.
# docs/operations.md says what to do for each.

groups:
  - name: lpacfd-health
    rules:
      - alert: LpacfdDown
        expr: up{job="lpacfd"} == 0 or absent(up{job="lpacfd"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "lpacfd cannot be scraped."
          description: 'No change is being noticed at {{ or $labels.instance "any target of the job lpacfd" }}.'

      - alert: LpacfdRestarting
        expr: changes(process_start_time_seconds{job="lpacfd"}[30m]) > 3
        labels:
          severity: warning
        annotations:
          summary: "lpacfd keeps restarting."
          description: "{{ $labels.instance }} has started {{ $value }} times in half an hour."

      - alert: LpacfdStoreFailing
        expr: lpacfd_store_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "lpacfd cannot write its state, and is refusing readings."
          description: "The disk of {{ $labels.instance }} is full or failing."

      # Four times the default of storage.checkpoint_every.
      - alert: LpacfdCheckpointOverdue
        expr: lpacfd_checkpoint_age_seconds > 3600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "lpacfd's checkpoints are behind."
          description: "Readings at {{ $labels.instance }} have waited {{ $value | humanizeDuration }} for one, so its next start will be slow."

      - alert: LpacfdOverloaded
        expr: |
          (
            lpacfd_queue_readings / lpacfd_queue_limit_readings > 0.8
            or rate(lpacfd_refused_batches_total[5m]) > 0
          )
          unless lpacfd_store_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "lpacfd cannot keep up with its feeds."
          description: "The queue of {{ $labels.instance }} stays full, and senders have to wait."

      - alert: LpacfdSourceDown
        expr: lpacfd_source_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "lpacfd has lost its source {{ $labels.source }}."
          description: "The log and the page of {{ $labels.instance }} say why."

      # Staleness follows each series' own pace, so this suits fast and slow feeds alike.
      - alert: LpacfdNoReadings
        expr: |
          sum by (job, instance) (lpacfd_series_status{status="stale"})
          == on (job, instance) group_right () lpacfd_series
          unless on (job, instance) (
            count by (job, instance) (lpacfd_series_muted) == on (job, instance) lpacfd_series
          )
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Every series has gone silent."
          description: "All {{ $value }} series at {{ $labels.instance }} are stale."

      # The other reasons are routine, such as a repeat or a text field, or were asked for.
      - alert: LpacfdDroppingReadings
        expr: |
          rate(lpacfd_observations_dropped_total{reason=~"malformed|bad_time|bad_name|too_large|late|future|overload|series_limit"}[10m])
          > ignoring (reason) group_left ()
          0.05 * rate(lpacfd_observations_total[10m])
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "lpacfd is dropping readings from {{ $labels.source }} as {{ $labels.reason }}."
          description: "The page of {{ $labels.instance }} shows the latest causes."

      - alert: LpacfdSeriesLimitNear
        expr: lpacfd_series / lpacfd_series_limit > 0.9
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "lpacfd has little or no room for new series."
          description: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of limits.max_series."

      # A receiver can ask for up to five minutes between attempts.
      - alert: LpacfdDeliveryFailing
        expr: sum without (result) (increase(lpacfd_alert_deliveries_total{result="failed"}[6m])) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "lpacfd cannot deliver alerts to {{ $labels.receiver }}."
          description: "They wait in the outbox. The log of {{ $labels.instance }} says why."

      # This also catches a receiver that takes every request, but too slowly.
      - alert: LpacfdDeliveryOverdue
        expr: lpacfd_alerts_pending_age_seconds > 600
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Alerts for {{ $labels.receiver }} are held up."
          description: "The oldest at {{ $labels.instance }} has waited {{ $value | humanizeDuration }}."

      - alert: LpacfdAlertsDiscarded
        expr: sum without (result) (increase(lpacfd_alert_deliveries_total{result="discarded"}[1h])) > 0
        labels:
          severity: critical
        annotations:
          summary: "Some alerts will never reach {{ $labels.receiver }}."
          description: "The events are still on the page of {{ $labels.instance }}."

      - alert: LpacfdReloadFailed
        expr: lpacfd_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "lpacfd refused its new config."
          description: "{{ $labels.instance }} runs on the old one, and would not start with the new."

      - alert: LpacfdFalseAlarmBudgetHigh
        expr: lpacfd_expected_false_alarms_per_day > 1
        for: 1h
        labels:
          severity: info
        annotations:
          summary: "This fleet's budgets allow more than one false alarm a day."
          description: 'They add up to {{ $value | printf "%.1f" }} a day at {{ $labels.instance }}. Lengthen false_alarm_every.'
