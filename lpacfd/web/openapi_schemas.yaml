# The bodies that openapi.yaml refers to. Where `required` is absent, every property is required.

Id: {type: string, pattern: "^[0-9a-f]{16}$"}
Time: {type: string, format: date-time}
Labels: {type: object, additionalProperties: {type: string}}
Kind: {enum: [structure, scale, level, crossing, recovered]}
Pacf:
  description: One value a lag, from lag 1.
  type: array
  items: {type: number, minimum: -1, maximum: 1}
Drops:
  description: Dropped readings by reason, such as `late` or `not_a_number`.
  type: object
  additionalProperties: {type: integer, minimum: 0}
Problems: {description: "A few causes of drops, in words.", type: array, items: {type: string}}

Done:
  type: object
  properties:
    status: {type: string}

Reloaded:
  allOf: [{$ref: "#/components/schemas/Done"}]
  properties:
    needs_restart:
      description: Keys that changed, but take effect only at the next start.
      type: array
      items: {type: string}
    starts_afresh: {$ref: "#/components/schemas/SomeSeries"}
    resumed: {$ref: "#/components/schemas/SomeSeries"}

SomeSeries:
  description: >-
    Under `starts_afresh`, series that the new monitors ignore or must learn again. Under `resumed`,
    those that go on from a baseline that earlier settings had put aside.
  type: object
  properties:
    count: {type: integer}
    series: {description: Up to 20 of their names., type: array, items: {type: string}}

Error:
  type: object
  required: [error]
  properties:
    error: {type: string}
    accepted: {type: integer, description: Readings taken from a push that failed in part.}
    dropped: {$ref: "#/components/schemas/Drops"}
    problems: {$ref: "#/components/schemas/Problems"}
    code: {type: string, description: "Under /api/v2, as InfluxDB 2 has it."}
    message: {type: string, description: "Under /api/v2 and /v1/metrics, the same as `error`."}
    data: {type: array, description: "Under /api/v3, the bad lines as InfluxDB 3 lists them."}

Record:
  description: One reading in `value`, or many in `values`. Without a time, arrival counts.
  type: object
  required: [series]
  oneOf: [{required: [value]}, {required: [values]}]
  properties:
    series: {type: string, minLength: 1}
    labels: {$ref: "#/components/schemas/Labels"}
    value: {type: number}
    time: {type: [string, number], description: "RFC 3339, or seconds since 1970."}
    values: {type: array, items: {type: number}}
    times: {type: array, items: {type: [string, number]}, description: As long as `values`.}

Receipt:
  type: object
  required: [accepted, dropped, problems]
  properties:
    matched: &named
      description: With `history`, the series that existed (`matched`) and the new (`created`).
      type: array
      items:
        type: object
        properties:
          id: {$ref: "#/components/schemas/Id"}
          series: {type: string}
          labels: {$ref: "#/components/schemas/Labels"}
    created: *named
    twins:
      description: With `history`, new series that may be an existing one under other labels.
      type: array
      items: {type: string}
    accepted: {type: integer}
    dropped: {$ref: "#/components/schemas/Drops"}
    problems: {$ref: "#/components/schemas/Problems"}

Series:
  type: object
  properties:
    id: {$ref: "#/components/schemas/Id"}
    series: {type: string, description: The name.}
    labels: {$ref: "#/components/schemas/Labels"}
    title: {type: string, description: The name that people know it by.}
    mixture: {type: boolean, description: Its latest readings look like those of several devices.}
    machine: {$ref: "#/components/schemas/Labels"}
    machine_id: {$ref: "#/components/schemas/Id"}
    machine_name: {type: string}
    last_value: {type: [number, "null"], description: Null if no readings are kept.}
    muted: {type: boolean}
    status: {enum: [warming, live, flat, stale, out_of_range]}
    progress: {type: number, minimum: 0, maximum: 1, description: How far the warm-up has come.}
    firing: {type: boolean, description: "A change is under way, or its alert has not resolved."}
    score:
      type: number
      description: The change score, or its peak in the last 90 seconds. An alarm is raised at 1.
    pacf: {$ref: "#/components/schemas/Pacf"}
    band: {type: number, description: The half-width of the significance band.}
    significant:
      description: For each lag, whether its PACF is outside the band.
      type: array
      items: {type: boolean}
    baseline:
      description: The PACF that was learned as normal; null until it is.
      oneOf: [{$ref: "#/components/schemas/Pacf"}, {type: "null"}]
    baseline_mode: {enum: [adaptive, pinned]}
    count: {type: integer, description: "Readings so far, or grid points if there is a `step`."}
    window: {type: integer}
    max_lag: {type: integer}
    step: {type: [number, "null"], description: The grid's step in seconds.}
    spacing: {type: [number, "null"], description: "Seconds between readings, once known."}
    false_alarm_every: {type: integer, description: "The budget, in readings."}
    last_time: {type: [string, "null"], format: date-time}
    last_change: {type: [string, "null"], format: date-time}
    last_event:
      description: The latest event that is neither a crossing nor a known change.
      oneOf: [{$ref: "#/components/schemas/Event"}, {type: "null"}]
    last_known_change:
      oneOf: [{$ref: "#/components/schemas/Event"}, {type: "null"}]
    changes:
      type: object
      properties: {structure: {type: integer}, scale: {type: integer}, level: {type: integer}}
    known_changes: {type: integer, description: These are not among `changes`.}
    watch:
      description: Whether it can raise an alarm now and, if not or only a blunted one, why.
      type: object
      properties:
        state: {enum: [full, blunted, blind]}
        reason: {type: [string, "null"]}
        text: {type: string}
    crossings: {type: integer}

SeriesList:
  type: object
  properties:
    series:
      type: array
      items:
        allOf: [{$ref: "#/components/schemas/Series"}]
        required: []
        properties:
          recent: {type: array, items: {type: number}, description: Only if asked for.}
    total: {type: integer, description: "How many match, whatever `offset` and `limit` are."}
    counts:
      description: Of all series, whatever the filters are.
      type: object
      properties:
        all: {type: integer}
        firing: {type: integer}
        warming: {type: integer}
        live: {type: integer}
        flat: {type: integer}
        stale: {type: integer}
        out_of_range: {type: integer}
        blind: {type: integer, description: Those that are live and cannot raise an alarm now.}

SeriesDetail:
  allOf: [{$ref: "#/components/schemas/Series"}]
  properties:
    history: {$ref: "#/components/schemas/History"}

History:
  description: A stretch of readings, and up to 64 evenly spaced frames of the PACF and score.
  type: object
  properties:
    first_index: {type: integer, description: "The number of the first reading here, from 0."}
    times: {type: array, items: {$ref: "#/components/schemas/Time"}}
    values: {type: array, items: {type: number}}
    gaps: {type: array, items: {type: integer}, description: The readings that follow a gap.}
    frame_index: {type: array, items: {type: integer}, description: Where each window ends.}
    frame_times: {type: array, items: {$ref: "#/components/schemas/Time"}}
    frame_pacf: {type: array, items: {$ref: "#/components/schemas/Pacf"}}
    frame_score: {type: array, items: {type: number}}
    band: {type: number}
    window: {type: integer}
    timed: {type: boolean, description: "False if the sender gave no times, so these are arrivals."}

Event:
  type: object
  properties:
    id: {$ref: "#/components/schemas/Id"}
    series: {type: string, description: The series' name.}
    series_id: {$ref: "#/components/schemas/Id"}
    labels: {$ref: "#/components/schemas/Labels"}
    kind: {$ref: "#/components/schemas/Kind"}
    index: {type: integer, description: "The reading at which it was raised, from 0."}
    start: {type: integer, description: The reading at which it is estimated to have begun.}
    time: {$ref: "#/components/schemas/Time"}
    start_time: {$ref: "#/components/schemas/Time"}
    lags:
      description: The lags that moved, most telling first.
      type: array
      items: {type: integer, minimum: 1}
    before: {$ref: "#/components/schemas/Pacf"}
    after: {$ref: "#/components/schemas/Pacf"}
    summary: {type: string, description: "What happened, in plain words."}
    known: {type: boolean, description: "A change into known behaviour, which raises no alert."}
    last_seen:
      description: When the series last had the behaviour that it has changed into, if ever.
      type: [string, "null"]
      format: date-time

EventList:
  type: object
  properties:
    events: {type: array, items: {$ref: "#/components/schemas/Event"}}
    truncated: {type: boolean, description: More events match than this answer holds.}

EventDetail:
  allOf: [{$ref: "#/components/schemas/Event"}]
  properties:
    snapshot:
      description: Null for a crossing, and for a series whose monitor keeps no history.
      oneOf: [{$ref: "#/components/schemas/History"}, {type: "null"}]

Status:
  type: object
  properties:
    version: {type: string}
    not_ready: {type: [string, "null"], description: "Why readings are refused, if they are."}
    starting:
      type: boolean
      description: It is compiling or restoring its state. Other routes answer once that is done.
    queued_readings: {type: integer}
    sources:
      type: array
      items:
        type: object
        properties:
          name: {type: string}
          up: {type: boolean}
          detail: {type: string, description: "Why it is down, if it is."}
          accepted: {type: integer}
          dropped: {$ref: "#/components/schemas/Drops"}
          problems: {$ref: "#/components/schemas/Problems"}
    receivers:
      type: array
      items:
        type: object
        properties:
          name: {type: string}
          delivered: {type: integer}
          failures: {type: integer, description: Attempts that failed.}
          discarded: {type: integer, description: Alerts that were given up.}
          pending: {type: integer}
          oldest_pending: {type: number, description: Seconds for which the oldest is overdue.}
          problem: {type: [string, "null"], description: "Why deliveries fail, while they do."}
