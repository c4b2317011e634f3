# In each test the daemon `bad` should alert, and the daemon `good` comes close but should not.
rule_files: [../../deploy/prometheus/health.rules.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="lpacfd",instance="bad"}', values: 1 0x9}
      - {series: 'up{job="lpacfd",instance="good"}', values: 1x3 0x2 1x3}
      - {series: 'up{job="other",instance="good"}', values: 0x10}
    alert_rule_test:
      - {alertname: LpacfdDown, eval_time: 5m}
      - alertname: LpacfdDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: lpacfd, instance: bad, severity: critical}
            exp_annotations:
              summary: lpacfd cannot be scraped.
              description: No change is being noticed at bad.

  - name: a target that has vanished is down too
    interval: 1m
    input_series:
      - {series: 'up{job="lpacfd",instance="bad"}', values: 1 stale}
    alert_rule_test:
      - alertname: LpacfdDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: lpacfd, severity: critical}
            exp_annotations:
              summary: lpacfd cannot be scraped.
              description: No change is being noticed at any target of the job lpacfd.

  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="lpacfd",instance="bad"}', values: 0+60x4}
      - {series: 'process_start_time_seconds{job="lpacfd",instance="good"}', values: 0 60x3}
      - {series: 'process_start_time_seconds{job="other",instance="good"}', values: 0+60x4}
    alert_rule_test:
      - {alertname: LpacfdRestarting, eval_time: 3m}
      - alertname: LpacfdRestarting
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: lpacfd, instance: bad, severity: warning}
            exp_annotations:
              summary: lpacfd keeps restarting.
              description: bad has started 4 times in half an hour.

  - name: a full disk refuses batches, and is no overload
    interval: 1m
    input_series:
      - {series: 'lpacfd_store_up{instance="bad"}', values: 1 0x19}
      - {series: 'lpacfd_refused_batches_total{instance="bad"}', values: 0+9x20}
      - {series: 'lpacfd_store_up{instance="good"}', values: 1 1 0 1x17}
    alert_rule_test:
      - {alertname: LpacfdStoreFailing, eval_time: 1m}
      - alertname: LpacfdStoreFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: lpacfd cannot write its state, and is refusing readings.
              description: The disk of bad is full or failing.
      - {alertname: LpacfdOverloaded, eval_time: 20m}

  - interval: 1m
    input_series:
      - {series: 'lpacfd_checkpoint_age_seconds{instance="bad"}', values: 0+60x70}
      - {series: 'lpacfd_checkpoint_age_seconds{instance="good"}', values: 900x70}
    alert_rule_test:
      - {alertname: LpacfdCheckpointOverdue, eval_time: 65m}
      - alertname: LpacfdCheckpointOverdue
        eval_time: 66m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: lpacfd's checkpoints are behind.
              description: Readings at bad have waited 1h 6m 0s for one, so its next start will be slow.

  - name: a queue that stays full, and then batches that keep being refused
    interval: 1m
    input_series:
      - {series: 'lpacfd_queue_readings{instance="bad"}', values: 90x14 0x30}
      - {series: 'lpacfd_queue_limit_readings{instance="bad"}', values: 100x45}
      - {series: 'lpacfd_refused_batches_total{instance="bad"}', values: 0x24 1+1x20}
      - {series: 'lpacfd_queue_readings{instance="good"}', values: 70x45}
      - {series: 'lpacfd_queue_limit_readings{instance="good"}', values: 100x45}
      - {series: 'lpacfd_refused_batches_total{instance="good"}', values: 0 50x44}
    alert_rule_test:
      - alertname: LpacfdOverloaded
        eval_time: 12m
        exp_alerts: &overloaded
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: lpacfd cannot keep up with its feeds.
              description: The queue of bad stays full, and senders have to wait.
      - {alertname: LpacfdOverloaded, eval_time: 20m}
      - {alertname: LpacfdOverloaded, eval_time: 40m, exp_alerts: *overloaded}

  - interval: 1m
    input_series:
      - {series: 'lpacfd_source_up{instance="bad",source="mqtt"}', values: 1 0x9}
      - {series: 'lpacfd_source_up{instance="good",source="mqtt"}', values: 1x3 0x2 1x3}
    alert_rule_test:
      - {alertname: LpacfdSourceDown, eval_time: 5m}
      - alertname: LpacfdSourceDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, source: mqtt, severity: warning}
            exp_annotations:
              summary: lpacfd has lost its source mqtt.
              description: The log and the page of bad say why.

  - interval: 1m
    input_series:
      - {series: 'lpacfd_series{instance="bad",site="north"}', values: 2x20}
      - {series: 'lpacfd_series_status{instance="bad",site="north",series="a",status="stale"}', values: 1x20}
      - {series: 'lpacfd_series_status{instance="bad",site="north",series="b",status="stale"}', values: 0x9 1x10}
      - {series: 'lpacfd_series_status{instance="bad",site="north",series="b",status="live"}', values: 1x9 0x10}
      - {series: 'lpacfd_series{instance="good"}', values: 0x20}
    alert_rule_test:
      - {alertname: LpacfdNoReadings, eval_time: 14m}
      - alertname: LpacfdNoReadings
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, site: north, severity: warning}
            exp_annotations:
              summary: Every series has gone silent.
              description: All 2 series at bad are stale.

  - name: a source of which nothing is accepted alerts; routine and rare drops do not
    interval: 1m
    input_series:
      - {series: 'lpacfd_observations_total{instance="bad",source="influx"}', values: 0x20}
      - {series: 'lpacfd_observations_dropped_total{instance="bad",source="influx",reason="bad_time"}', values: 0+5x20}
      - {series: 'lpacfd_observations_total{instance="good",source="mqtt"}', values: 0+100x20}
      - {series: 'lpacfd_observations_dropped_total{instance="good",source="mqtt",reason="late"}', values: 0+4x20}
      - {series: 'lpacfd_observations_dropped_total{instance="good",source="mqtt",reason="ignored"}', values: 0+900x20}
    alert_rule_test:
      - {alertname: LpacfdDroppingReadings, eval_time: 15m}
      - alertname: LpacfdDroppingReadings
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, source: influx, reason: bad_time, severity: warning}
            exp_annotations:
              summary: lpacfd is dropping readings from influx as bad_time.
              description: The page of bad shows the latest causes.

  - interval: 1m
    input_series:
      - {series: 'lpacfd_series{instance="bad"}', values: 95x15}
      - {series: 'lpacfd_series_limit{instance="bad"}', values: 100x15}
      - {series: 'lpacfd_series{instance="good"}', values: 90x15}
      - {series: 'lpacfd_series_limit{instance="good"}', values: 100x15}
    alert_rule_test:
      - {alertname: LpacfdSeriesLimitNear, eval_time: 14m}
      - alertname: LpacfdSeriesLimitNear
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: lpacfd has little or no room for new series.
              description: bad is at 95% of limits.max_series.

  - name: attempts five minutes apart that keep failing alert; one short outage does not
    interval: 1m
    input_series:
      - {series: 'lpacfd_alert_deliveries_total{instance="bad",receiver="pager",result="failed"}', values: 0 1x4 2x4 3x4 4x14}
      - {series: 'lpacfd_alert_deliveries_total{instance="good",receiver="pager",result="failed"}', values: 0x5 5 9x23}
      - {series: 'lpacfd_alert_deliveries_total{instance="good",receiver="pager",result="delivered"}', values: 0+1x30}
    alert_rule_test:
      - alertname: LpacfdDeliveryFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: {instance: bad, receiver: pager, severity: critical}
            exp_annotations:
              summary: lpacfd cannot deliver alerts to pager.
              description: They wait in the outbox. The log of bad says why.
      - {alertname: LpacfdDeliveryFailing, eval_time: 25m}
      - {alertname: LpacfdAlertsDiscarded, eval_time: 17m}

  - interval: 1m
    input_series:
      - {series: 'lpacfd_alert_deliveries_total{instance="bad",receiver="pager",result="discarded"}', values: 0 1x70}
      - {series: 'lpacfd_alert_deliveries_total{instance="good",receiver="pager",result="discarded"}', values: 3 0x70}
    alert_rule_test:
      - alertname: LpacfdAlertsDiscarded
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: bad, receiver: pager, severity: critical}
            exp_annotations:
              summary: Some alerts will never reach pager.
              description: The events are still on the page of bad.
      - {alertname: LpacfdAlertsDiscarded, eval_time: 65m}

  - interval: 1m
    input_series:
      - {series: 'lpacfd_config_last_reload_successful{instance="bad"}', values: 1 0x9}
      - {series: 'lpacfd_config_last_reload_successful{instance="good"}', values: 1x3 0x2 1x3}
    alert_rule_test:
      - {alertname: LpacfdReloadFailed, eval_time: 5m}
      - alertname: LpacfdReloadFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: lpacfd refused its new config.
              description: bad runs on the old one, and would not start with the new.

  - interval: 1m
    input_series:
      - {series: 'lpacfd_expected_false_alarms_per_day{instance="bad"}', values: 27.397x60}
      - {series: 'lpacfd_expected_false_alarms_per_day{instance="good"}', values: 0.9x60}
    alert_rule_test:
      - {alertname: LpacfdFalseAlarmBudgetHigh, eval_time: 59m}
      - alertname: LpacfdFalseAlarmBudgetHigh
        eval_time: 1h
        exp_alerts:
          - exp_labels: {instance: bad, severity: info}
            exp_annotations:
              summary: This fleet's budgets allow more than one false alarm a day.
              description: They add up to 27.4 a day at bad. Lengthen false_alarm_every.

  - interval: 1m
    input_series:
      - {series: 'lpacfd_alerts_pending_age_seconds{instance="bad",receiver="hook"}', values: 0+60x20}
      - {series: 'lpacfd_alerts_pending_age_seconds{instance="good",receiver="hook"}', values: 0+60x12 0x7}
    alert_rule_test:
      - {alertname: LpacfdDeliveryOverdue, eval_time: 15m}
      - alertname: LpacfdDeliveryOverdue
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: bad, receiver: hook, severity: critical}
            exp_annotations:
              summary: Alerts for hook are held up.
              description: The oldest at bad has waited 16m 0s.

  - name: a site that is muted as a whole may go silent
    interval: 1m
    input_series:
      - {series: 'lpacfd_series{instance="a"}', values: 1x10}
      - {series: 'lpacfd_series_status{instance="a",series="flow",status="stale"}', values: 1x10}
      - {series: 'lpacfd_series_muted{instance="a",series="flow"}', values: 1x10}
    alert_rule_test:
      - {alertname: LpacfdNoReadings, eval_time: 10m}
