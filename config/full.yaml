# Every key is optional. Values are the defaults, except in sources, monitors and alerts, which are
# examples, and in keys that are commented out. Check your copy with: lpacfd check -c FILE

listen: 127.0.0.1:19743           # ":19743" is every interface; set a token too
# external_url: https://ops.example.com/lpacfd    # for the links in alerts
# token: ${LPACFD_TOKEN}          # or token_file: /run/secrets/lpacfd
# tls: {cert_file: server.crt, key_file: server.key}
# state_dir: /var/lib/lpacfd      # baselines, events and undelivered alerts
timezone: UTC                     # of times that are written without a zone
machine_labels: [machine]         # series that agree on these are told of together

storage:
  sync: normal                    # full: a power cut loses nothing that was acknowledged
  checkpoint_every: 15m
  retention: 90d                  # of events
  max_changes: 10000
  max_crossings: 50000

limits:
  max_series: 10000
  max_body_bytes: 67108864        # a request or message, as sent
  max_decompressed_bytes: 134217728
  max_line_bytes: 1048576
  max_json_depth: 32
  max_labels: 64
  max_name_length: 512            # of a series or a label
  max_label_length: 2048          # of a label's value
  max_total_label_bytes: 4096     # of all labels of a series together
  max_queued_readings: 2000000    # past this, senders are asked to try again
  max_future: 10m                 # how far a sender's clock may jump ahead

# Pushing over HTTP (JSON, CSV, InfluxDB line protocol, remote write) needs no entry.
sources:
  - type: mqtt                    # all keys: docs/feeds/mqtt.md
    url: mqtt://localhost:1883    # mqtts:// for TLS
    topics: ["tele/#"]
    # username: lpacfd
    # password_file: /run/secrets/mqtt
  - type: prometheus              # all keys: docs/feeds/prometheus.md
    url: http://localhost:9090
    query: node_hwmon_temp_celsius
    step: 15s
  - type: file                    # all keys, and stdin: docs/feeds/files.md
    path: /var/log/plant/pump.csv

# A series takes the first entry that matches it, and the defaults if none does.
monitors:
  - match: {series: "*uptime*"}   # globs for the name and for labels; all must match
    ignore: true

  - match: {series: "vibration*", site: north}
    window: 512                   # readings in each estimate; 256 by default
    max_lag: 10
    kernel: epanechnikov          # or rectangular
    level: 0.95                   # of the PACF's band; no effect on alarms
    difference: 0                 # 1 monitors the steps between readings
    power: 1                      # 2 monitors squares, which show changing volatility
    false_alarm_every: 30d        # a duration, or a count of readings
    baseline: pinned              # fire until it is back to normal; adaptive by default
    kinds: [structure, scale]     # and, by default, level
    alert_on_known: false         # true alerts on a return to known behaviour too
    min_shift: 0.1                # the smallest shift of the PACF that is worth an alarm
    companions: [ADWIN]           # river.drift detectors to run as well
    hold: 5m                      # the least time for which an alert fires
    alert_on_stale: true          # alert if it goes silent
    alert_on_flat: true           # or sticks at one value
    alert_on_out_of_range: true   # or sends only readings outside valid_range

  - match: {series: "*Temperature"}
    step: 10s                     # a regular grid; without it, a lag is one reading
    aggregate: mean               # or last
    lateness: 5s                  # wait this long for readings that come out of order
    gap: hold                     # fill empty cells so; or interpolate, or break
    max_gap: 10m                  # a longer gap is never filled
    valid_range: [-50, 150]       # readings outside it, such as -127, become gaps
    stale_after: 30m
    expire_after: 30d

  - match: {series: "*.Total"}
    counter: true                 # monitor its rise a second
    metric_lags: 0                # no per-lag metrics
    history: false                # no readings kept for the page

alerts:                           # all keys: docs/alerts.md
  # - type: notify                # messages for people, through Apprise URLs
  #   urls: ["ntfys://ntfy.sh/choose-a-long-secret-topic"]
  #   group_wait: 30s
  - type: alertmanager
    urls: ["http://localhost:9093"]   # list every member of a cluster
  - type: webhook
    url: http://localhost:8080/hook
