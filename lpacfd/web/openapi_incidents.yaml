# The routes for incidents and mutes, and their schemas. openapi.py joins them to the rest.
paths:
  /api/v1/incidents:
    get:
      tags: [incidents]
      operationId: listIncidents
      summary: Incidents, open and ended, newest first
      parameters:
        - name: since
          in: query
          description: >-
            Those that were open at this time or later, by the daemon's clock. RFC 3339, seconds
            since 1970, or a duration before now such as `7d`.
          schema: &text {type: string, maxLength: 1000}
        - {name: until, in: query, description: Those that began by this time., schema: *text}
        - name: search
          in: query
          description: >-
            Words that must all be part of the name, a `label=value`, the kind, the summary or the
            review's note, in any case; or the id of an incident or a series.
          schema: *text
        - name: status
          in: query
          description: "`open` is the same as `firing`, and `ended` as `resolved`."
          schema: {enum: [all, firing, resolved, open, ended], default: all}
        - {name: reviewed, in: query, schema: {type: boolean}}
        - name: cause
          in: query
          description: May be repeated, or a list with commas.
          schema: {type: array, items: {$ref: "#/components/schemas/Cause"}}
        - {name: series, in: query, description: A series' name or id., schema: *text}
        - {name: machine, in: query, description: A machine's name or id., schema: *text}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
        - name: limit
          in: query
          description: One answer holds at most 10,000.
          schema: {type: integer, minimum: 0, default: 100}
      responses:
        "200":
          description: The incidents that match.
          content: {application/json: {schema: {$ref: "#/components/schemas/IncidentList"}}}
        "400": &bad {$ref: "#/components/responses/BadInput"}

  /api/v1/incidents/{id}:
    parameters: &id [{name: id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}]
    get:
      tags: [incidents]
      operationId: getIncident
      summary: One incident
      responses:
        "200": &incident
          description: The incident as it now stands.
          content: {application/json: {schema: {$ref: "#/components/schemas/Incident"}}}
        "404": &missing {$ref: "#/components/responses/NotFound"}

  /api/v1/incidents/{id}/review:
    parameters: *id
    post:
      tags: [incidents]
      operationId: reviewIncident
      summary: Say whether an incident was normal or a fault
      description: >-
        After `normal` that behaviour is known, and an open change ends. After `fault` it is never
        known, so it alerts each time. A later review replaces an earlier one.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [verdict]
              properties:
                verdict: {$ref: "#/components/schemas/Verdict"}
                note: *text
      responses:
        "200": *incident
        "400": *bad
        "404": *missing
        "413": &large {$ref: "#/components/responses/TooLarge"}
        "503": &busy {$ref: "#/components/responses/Unavailable"}
    delete:
      tags: [incidents]
      operationId: undoReview
      summary: Take a review back
      description: An incident that the review ended stays ended.
      responses: {"200": *incident, "404": *missing, "503": *busy}

  /api/v1/incidents/review:
    post:
      tags: [incidents]
      operationId: reviewIncidents
      summary: Review many incidents, or take their reviews back
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [ids, verdict]
              properties:
                ids: {type: array, maxItems: 10000, items: {$ref: "#/components/schemas/Id"}}
                verdict: {enum: [normal, fault, null], description: Null takes the reviews back.}
                note: *text
      responses:
        "200":
          description: What was done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Reviewed"}}}
        "400": *bad
        "413": *large
        "503": *busy

  /api/v1/mutes:
    get:
      tags: [incidents]
      operationId: listMutes
      summary: The mutes in force, oldest first
      responses:
        "200":
          description: The mutes.
          content: {application/json: {schema: {$ref: "#/components/schemas/MuteList"}}}
    post:
      tags: [incidents]
      operationId: addMute
      summary: Tell nobody of some series for a while
      description: At most 200 mutes can be in force.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [match, for]
              properties:
                match: {$ref: "#/components/schemas/Match"}
                for: {type: string, description: "A duration such as `2h`, of at most `90d`."}
                note: *text
      responses:
        "200":
          description: The new mute.
          content: {application/json: {schema: {$ref: "#/components/schemas/Mute"}}}
        "400": *bad
        "413": *large
        "503": *busy

  /api/v1/mutes/{id}:
    parameters: *id
    delete:
      tags: [incidents]
      operationId: endMute
      summary: End a mute now
      responses: {"200": {$ref: "#/components/responses/Done"}, "404": *missing, "503": *busy}

schemas:
  Cause: {enum: [change, stale, flat, out_of_range]}
  Verdict: {enum: [normal, fault]}
  Match:
    type: object
    description: Globs by label, as in a monitor's `match`. `series` stands for the name.
    minProperties: 1
    maxProperties: 32
    additionalProperties: {type: string, maxLength: 1024}

  Incident:
    type: object
    description: One spell of trouble in one series. A change's has the id of its first event.
    properties:
      id: &an-id {$ref: "#/components/schemas/Id"}
      series: {type: string}
      series_id: *an-id
      labels: &labels {type: object, additionalProperties: {type: string}}
      title: {type: string, description: The sensor's name among those of its machine.}
      machine: *labels
      machine_id: *an-id
      machine_name: {type: string, description: Empty for a series without labels.}
      cause: {$ref: "#/components/schemas/Cause"}
      kind: {type: string, description: "Of its first change, or else its cause."}
      status: {enum: [firing, resolved]}
      summary: {type: string, description: "What changed, with periods in units of time."}
      hint: {type: string, description: What such a change often means.}
      strength: {type: number, description: Higher is more telling. Only for putting in order.}
      starts_at: &time {type: string, format: date-time}
      ends_at: {type: [string, "null"], format: date-time}
      resolution: {enum: [relearned, recovered, accepted, resumed, removed, disabled, null]}
      ending: {type: [string, "null"], description: The resolution in plain words.}
      changes: {type: integer}
      event: &event {oneOf: [{$ref: "#/components/schemas/Event"}, {type: "null"}]}
      latest_event: *event
      muted: {type: boolean, description: "A mute covers its series, or did when it ended."}
      review:
        type: [object, "null"]
        properties:
          verdict: {$ref: "#/components/schemas/Verdict"}
          note: {type: string}
          time: *time

  IncidentList:
    type: object
    properties:
      incidents: {type: array, items: {$ref: "#/components/schemas/Incident"}}
      total: {type: integer, description: "How many match, whatever `offset` and `limit` are."}

  Reviewed:
    type: object
    properties:
      reviewed: {type: integer}
      unknown: {type: array, items: {type: string}, description: Ids that no incident has.}

  Mute:
    type: object
    properties:
      id: *an-id
      match: {$ref: "#/components/schemas/Match"}
      note: {type: string}
      series: {type: integer, description: How many series it covers now.}
      starts_at: *time
      ends_at: *time

  MuteList:
    type: object
    properties:
      mutes: {type: array, items: {$ref: "#/components/schemas/Mute"}}
