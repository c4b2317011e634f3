# Alerts for series, raised by Prometheus. Load this file only if lpacfd does not send to
# Alertmanager itself, or each alert comes twice. docs/alerts.md compares the two ways.

groups:
  - name: lpacfd-changes
    rules:
      # No `for`: lpacfd has already weighed the evidence. The counter catches an alert that came
      # and went between two scrapes. While a series is muted, lpacfd_alert_firing is 0.
      - alert: LpacfdChange
        expr: |
          (
            lpacfd_alert_firing == 1
            unless ignoring (status) lpacfd_series_status{status=~"stale|flat|out_of_range"} == 1
          )
          or (
            sum without (kind) (increase(lpacfd_changes_total[5m])) > 0
            unless max_over_time(lpacfd_series_muted[5m])
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} no longer behaves as it did."
          description: "The page of lpacfd at {{ $labels.instance }} says what changed, and when."

      # These fire for monitors with alert_on_stale, alert_on_flat or alert_on_out_of_range, and for
      # a series that fails in that way while its change is firing.
      - alert: LpacfdSeriesStale
        expr: lpacfd_alert_firing == 1 and ignoring (status) lpacfd_series_status{status="stale"} == 1
        labels:
          severity: warning
        annotations:
          summary: "Readings of {{ $labels.series }} have stopped arriving."
          description: "Check the sensor's power and its link."

      - alert: LpacfdSeriesFlat
        expr: lpacfd_alert_firing == 1 and ignoring (status) lpacfd_series_status{status="flat"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} is stuck at one value."
          description: "Unless the machine is off, check the sensor and its gateway."

      - alert: LpacfdSeriesOutOfRange
        expr: lpacfd_alert_firing == 1 and ignoring (status) lpacfd_series_status{status="out_of_range"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} sends only readings outside its valid range."
          description: "Check the probe and its lead."
