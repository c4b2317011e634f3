rule_files: [../../deploy/prometheus/changes.rules.yml]
evaluation_interval: 1m

tests:
  - name: a change fires at once, for as long as lpacfd says, and only for its own series
    interval: 1m
    input_series:
      - {series: 'lpacfd_alert_firing{instance="a",series="flow",pump="1"}', values: 0x4 1x14 0x9}
      - {series: 'lpacfd_changes_total{instance="a",series="flow",pump="1",kind="scale"}', values: 0x4 1x24}
      - {series: 'lpacfd_series_status{instance="a",series="flow",pump="1",status="stale"}', values: 0x29}
      - {series: 'lpacfd_series_status{instance="a",series="flow",pump="1",status="live"}', values: 1x29}
      - {series: 'lpacfd_alert_firing{instance="a",series="flow",pump="2"}', values: 0x29}
      - {series: 'lpacfd_changes_total{instance="a",series="flow",pump="2",kind="scale"}', values: 7x29}
      - {series: 'lpacfd_series_status{instance="a",series="flow",pump="2",status="stale"}', values: 1x29}
    alert_rule_test:
      - {alertname: LpacfdChange, eval_time: 4m}
      - alertname: LpacfdChange
        eval_time: 5m
        exp_alerts: &change
          - exp_labels: {instance: a, series: flow, pump: "1", severity: warning}
            exp_annotations:
              summary: flow no longer behaves as it did.
              description: The page of lpacfd at a says what changed, and when.
      - {alertname: LpacfdChange, eval_time: 19m, exp_alerts: *change}
      - {alertname: LpacfdChange, eval_time: 20m}
      - {alertname: LpacfdSeriesStale, eval_time: 10m}

  - name: two changes that came and went between scrapes are one alert
    interval: 1m
    input_series:
      - {series: 'lpacfd_alert_firing{instance="a",series="flow",pump="1"}', values: 0x19}
      - {series: 'lpacfd_changes_total{instance="a",series="flow",pump="1",kind="scale"}', values: 0x4 1x14}
      - {series: 'lpacfd_changes_total{instance="a",series="flow",pump="1",kind="level"}', values: 0x4 1x14}
    alert_rule_test:
      - {alertname: LpacfdChange, eval_time: 6m, exp_alerts: *change}
      - {alertname: LpacfdChange, eval_time: 11m}

  - name: a change during a mute alerts neither then nor when the mute ends
    interval: 1m
    input_series:
      - {series: 'lpacfd_alert_firing{instance="a",series="flow",pump="1"}', values: 0x19}
      - {series: 'lpacfd_series_muted{instance="a",series="flow",pump="1"}', values: _x2 1x3 stale}
      - {series: 'lpacfd_changes_total{instance="a",series="flow",pump="1",kind="scale"}', values: 0x4 1x9 2x4}
    alert_rule_test:
      - {alertname: LpacfdChange, eval_time: 5m}
      - {alertname: LpacfdChange, eval_time: 7m}
      - {alertname: LpacfdChange, eval_time: 9m}
      - {alertname: LpacfdChange, eval_time: 10m}
      - {alertname: LpacfdChange, eval_time: 15m, exp_alerts: *change}

  - name: a stoppage is no change, and alerts only where lpacfd does
    interval: 1m
    input_series:
      - {series: 'lpacfd_alert_firing{series="gone"}', values: 1x5}
      - {series: 'lpacfd_series_status{series="gone",status="stale"}', values: 1x5}
      - {series: 'lpacfd_series_status{series="gone",status="flat"}', values: 0x5}
      - {series: 'lpacfd_alert_firing{series="valve"}', values: 0x2 1x2}
      - {series: 'lpacfd_series_status{series="valve",status="stale"}', values: 0x5}
      - {series: 'lpacfd_series_status{series="valve",status="flat"}', values: 1x5}
    alert_rule_test:
      - {alertname: LpacfdChange, eval_time: 5m}
      - alertname: LpacfdSeriesStale
        eval_time: 5m
        exp_alerts:
          - exp_labels: {series: gone, severity: warning}
            exp_annotations:
              summary: Readings of gone have stopped arriving.
              description: Check the sensor's power and its link.
      - {alertname: LpacfdSeriesFlat, eval_time: 2m}
      - alertname: LpacfdSeriesFlat
        eval_time: 5m
        exp_alerts:
          - exp_labels: {series: valve, severity: warning}
            exp_annotations:
              summary: valve is stuck at one value.
              description: Unless the machine is off, check the sensor and its gateway.

  - name: a probe that is out of range is no change
    interval: 1m
    input_series:
      - {series: 'lpacfd_alert_firing{series="probe"}', values: 0x2 1x2}
      - {series: 'lpacfd_series_status{series="probe",status="out_of_range"}', values: 1x5}
    alert_rule_test:
      - {alertname: LpacfdChange, eval_time: 5m}
      - {alertname: LpacfdSeriesOutOfRange, eval_time: 2m}
      - alertname: LpacfdSeriesOutOfRange
        eval_time: 5m
        exp_alerts:
          - exp_labels: {series: probe, severity: warning}
            exp_annotations:
              summary: probe sends only readings outside its valid range.
              description: Check the probe and its lead.
