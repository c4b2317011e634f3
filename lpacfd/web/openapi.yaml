# The routes. openapi.py adds the version, the schemas, and the answers that any route may give.
openapi: 3.1.0
info:
  title: lpacfd
  description: >-
    Takes sensor readings, and reports their local partial autocorrelation (PACF) and its changes.
    Times are RFC 3339 in UTC. Every error is JSON. Later versions may add members to any answer.
    If a query parameter under /api/v1 had no effect, the answer names it in a list, `ignored`.
servers:
  - url: ../..
    description: The daemon that serves this description, under any path prefix.
security:
  - token: []
  - {}
tags:
  - {name: series, description: What is being watched}
  - {name: events, description: What has happened}
  - {name: push, description: Sending readings}
  - {name: influx, description: What Telegraf and InfluxDB's clients need}
  - {name: operations, description: The daemon itself}

paths:
  /api/v1/series:
    get:
      tags: [series]
      operationId: listSeries
      summary: Every series, the firing ones first
      description: The list is whole unless `limit` is given.
      parameters:
        - name: search
          in: query
          description: >-
            Words that must all be part of the name or of a `label=value`, in any case; or an id.
          schema: {type: string, maxLength: 1000}
        - name: status
          in: query
          schema: {enum: [all, firing, warming, live, flat, stale, out_of_range, blind], default: all}
        - name: sort
          in: query
          description: >-
            `score` puts firing series first, then high scores. `name` holds still between pages.
            `machine` keeps each machine's series together, with firing machines first.
          schema: {enum: [score, name, machine], default: score}
        - name: offset
          in: query
          schema: {type: integer, minimum: 0, maximum: 1000000000, default: 0}
        - name: limit
          in: query
          schema: {type: integer, minimum: 0, maximum: 1000000000}
        - name: recent
          in: query
          description: Add this many of each series' latest readings.
          schema: {type: integer, minimum: 0, maximum: 256, default: 0}
      responses:
        "200":
          description: The series that match.
          content: {application/json: {schema: {$ref: "#/components/schemas/SeriesList"}}}
        "400": {$ref: "#/components/responses/BadInput"}

  /api/v1/series/{id}:
    parameters: [{$ref: "#/components/parameters/SeriesId"}]
    get:
      tags: [series]
      operationId: getSeries
      summary: One series, with its recent readings and PACF history
      responses:
        "200":
          description: The series.
          content: {application/json: {schema: {$ref: "#/components/schemas/SeriesDetail"}}}
        "404": {$ref: "#/components/responses/NotFound"}
    delete:
      tags: [series]
      operationId: deleteSeries
      summary: Forget a series
      description: Its events are kept. A new reading starts it afresh.
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/series/{id}/relearn:
    parameters: [{$ref: "#/components/parameters/SeriesId"}]
    post:
      tags: [series]
      operationId: relearnSeries
      summary: Forget a series' baseline, and learn a new one from the coming readings
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/events:
    get:
      tags: [events]
      operationId: listEvents
      summary: Events, oldest first
      description: >-
        With `since` or `after`, the first `limit` events that match; otherwise the last.
      parameters:
        - name: kind
          in: query
          description: May be repeated, or a list with commas.
          schema: {type: array, items: {$ref: "#/components/schemas/Kind"}}
        - name: series
          in: query
          description: A series' name or id.
          schema: {type: string}
        - name: since
          in: query
          description: >-
            Events whose `time` is this or later. RFC 3339, seconds since 1970, or a duration
            before now such as `7d`.
          schema: {type: string}
        - name: until
          in: query
          description: Events whose `time` is this or earlier, written as `since` is.
          schema: {type: string}
        - name: known
          in: query
          description: Only changes into known behaviour, or with `false` only the other events.
          schema: {type: boolean}
        - name: after
          in: query
          description: Events raised after the one with this id.
          schema: {type: string}
        - name: limit
          in: query
          description: One answer holds at most 100,000.
          schema: {type: integer, minimum: 0, maximum: 1000000000, default: 1000}
      responses:
        "200":
          description: The events that match.
          content: {application/json: {schema: {$ref: "#/components/schemas/EventList"}}}
        "400": {$ref: "#/components/responses/BadInput"}

  /api/v1/events/{id}:
    get:
      tags: [events]
      operationId: getEvent
      summary: One event, with the readings kept around it
      parameters:
        - {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
      responses:
        "200":
          description: The event.
          content: {application/json: {schema: {$ref: "#/components/schemas/EventDetail"}}}
        "404": {$ref: "#/components/responses/NotFound"}

  /api/v1/observations:
    post:
      tags: [push]
      operationId: pushObservations
      summary: Send readings as JSON, JSON Lines or CSV
      description: >-
        All parameters but `history` are for tables. What they leave unsaid is found out from the
        table.
      parameters:
        - &history
          name: history
          in: query
          description: >-
            The readings are their series' past. They teach it what is known, raise no alert, and
            leave a live series' window and times alone.
          schema: {type: boolean, default: false}
        - name: column
          in: query
          description: Read only these columns.
          schema: &texts {type: array, items: {type: string}}
        - {name: exclude, in: query, description: Columns to leave out., schema: *texts}
        - {name: label_column, in: query, description: Columns that hold labels., schema: *texts}
        - {name: label, in: query, description: NAME=VALUE for every series., schema: *texts}
        - {name: time_column, in: query, schema: &text {type: string}}
        - {name: time_format, in: query, description: A unit or a strptime pattern., schema: *text}
        - {name: date_order, in: query, schema: {enum: [dmy, mdy, ymd]}}
        - {name: timezone, in: query, description: Of times without an offset., schema: *text}
        - {name: delimiter, in: query, schema: *text}
        - {name: decimal, in: query, schema: {enum: [point, comma]}}
        - {name: encoding, in: query, schema: *text}
        - {name: header, in: query, description: Its line; 0 for none., schema: {type: integer}}
        - {name: sheet, in: query, description: Of a workbook., schema: *text}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - {$ref: "#/components/schemas/Record"}
                - {type: array, items: {$ref: "#/components/schemas/Record"}}
            example: {series: flow, labels: {site: north}, value: 1.5}
          application/x-ndjson:
            schema: {type: string, description: A record on each line.}
            example: |
              {"series": "flow", "value": 1.5}
              {"series": "flow", "value": 1.6}
          text/csv:
            schema: {type: string, description: "One column a series, or one row a reading."}
            example: |
              time,current,voltage
              2024-03-01T08:00:00Z,2.1,230.4
              2024-03-01T08:00:01Z,2.3,229.8
          application/octet-stream:
            schema: {description: "Line protocol, WAV, Parquet or a workbook, known by its content."}
      responses:
        "200":
          description: The accepted readings are stored, and have reached their monitors.
          content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}
        "400": {$ref: "#/components/responses/BadInput"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownType"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/write:
    post:
      tags: [push]
      operationId: remoteWrite
      summary: Send readings as Prometheus remote write 1.0
      parameters: [*history]
      requestBody:
        required: true
        content:
          application/x-protobuf:
            schema: {description: A prometheus.WriteRequest in snappy's block format.}
      responses: &written
        "204": {description: "The readings are stored, and any later scrape or query sees them."}
        "400": {$ref: "#/components/responses/BadInput"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownType"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /write:
    post: &influx
      tags: [influx]
      operationId: influxWrite
      summary: Send readings as InfluxDB line protocol
      description: Database, bucket and organisation are ignored.
      parameters:
        - *history
        - name: precision
          in: query
          description: The unit of the timestamps, such as `s`, `ms`, `us` or `ns`.
          schema: {type: string, default: ns}
      requestBody:
        required: true
        content:
          text/plain:
            schema: {type: string}
            example: pump,site=east pressure=4.2
      responses: *written

  /api/v2/write:
    post:
      <<: *influx
      operationId: influxWriteV2

  /api/v3/write_lp:
    post:
      <<: *influx
      operationId: influxWriteV3
      parameters:
        - *history
        - name: precision
          in: query
          description: Such as `second` or `nanosecond`. With `auto`, each timestamp's size tells.
          schema: {type: string, default: auto}
        - name: accept_partial
          in: query
          description: With `false`, a line that cannot be read refuses the whole body.
          schema: {type: boolean, default: true}

  /v1/metrics:
    post:
      tags: [push]
      operationId: otlpExport
      parameters: [*history]
      summary: Send gauges and sums as OpenTelemetry's OTLP
      description: A request in protobuf is answered in protobuf, its errors included.
      requestBody:
        required: true
        content:
          application/x-protobuf:
            schema: {description: An ExportMetricsServiceRequest.}
          application/json:
            schema: {type: object, description: The same as JSON.}
      responses:
        "200":
          description: The readings are stored. `partialSuccess` counts the dropped ones, if any.
          content: {application/json: {schema: {type: object}}, application/x-protobuf: {}}
        "400": {$ref: "#/components/responses/BadInput"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownType"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /query:
    get: &query
      tags: [influx]
      operationId: influxQuery
      summary: Accept the statements with which writers set up their database, and do nothing
      parameters:
        - {name: q, in: query, schema: {type: string}, example: CREATE DATABASE telegraf}
      responses:
        "200": {$ref: "#/components/responses/AsInflux"}
        "400": {$ref: "#/components/responses/BadInput"}
    post:
      <<: *query
      operationId: influxQueryByPost

  /ping:
    get:
      tags: [influx]
      operationId: influxPing
      summary: Tell InfluxDB 1's clients that the daemon is there
      security: []
      parameters:
        - {name: verbose, in: query, description: Answer with a body., schema: {type: boolean}}
      responses:
        "200": {$ref: "#/components/responses/AsInflux"}
        "204": {description: It is there.}

  /health:
    get:
      tags: [influx]
      operationId: influxHealth
      summary: Tell InfluxDB 2's clients that the daemon is there
      security: []
      responses:
        "200": {$ref: "#/components/responses/AsInflux"}

  /api/v1/status:
    get:
      tags: [operations]
      operationId: getStatus
      summary: The state of each source and each receiver of alerts
      responses:
        "200":
          description: Counts are since the daemon started.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}

  /api/v1/openapi.json:
    get:
      tags: [operations]
      operationId: getDescription
      summary: This description
      security: []
      responses:
        "200":
          description: An OpenAPI 3.1 document.
          content: {application/json: {schema: {type: object}}}

  /metrics:
    get:
      tags: [operations]
      operationId: getMetrics
      summary: Metrics for Prometheus
      responses:
        "200":
          description: Prometheus text or OpenMetrics, as the Accept header asks.
          content:
            text/plain: {schema: {type: string}}
            application/openmetrics-text: {schema: {type: string}}

  /-/healthy:
    get:
      tags: [operations]
      operationId: getHealthy
      summary: Whether the daemon answers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Done"}

  /-/ready:
    get:
      tags: [operations]
      operationId: getReady
      summary: Whether the daemon takes readings
      security: []
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /-/reload:
    post: &reload
      tags: [operations]
      operationId: reload
      summary: Read the config file again
      description: A bad config changes nothing.
      responses:
        "200":
          description: The config is in force.
          content: {application/json: {schema: {$ref: "#/components/schemas/Reloaded"}}}
        "400": {$ref: "#/components/responses/BadInput"}
    put:
      <<: *reload
      operationId: reloadByPut

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: The config's `token`. Needed only if one is set.
  parameters:
    SeriesId: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
  responses:
    Done:
      description: "`status` says in one word what holds, or what was done."
      content: {application/json: {schema: {$ref: "#/components/schemas/Done"}}}
    AsInflux:
      description: In the shape that InfluxDB gives.
      content: {application/json: {schema: {type: object}}}
    BadInput:
      description: A parameter or the body cannot be used; `error` says which and why.
      content: &error {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Unauthorized: {description: The token is missing or wrong., content: *error}
    NotFound: {description: Nothing has this id., content: *error}
    TooLarge: {description: The body is past one of the config's `limits`., content: *error}
    UnknownType: {description: The Content-Type or Content-Encoding is not read., content: *error}
    Unavailable:
      description: The queue is full, or the disk is failing. Try again.
      headers: {Retry-After: {description: Seconds to wait., schema: {type: integer}}}
      content: *error
    OtherError: {description: Any other error., content: *error}
