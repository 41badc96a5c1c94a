openapi: 3.1.0
info:
  title: pathfork
  description: XPath queries, answered in parallel on BaseX and streamed in order.
  license:
    name: Apache-2.0
    identifier: Apache-2.0
  version: 0.1.0
paths:
  /healthz:
    get:
      tags:
      - service
      summary: Whether the service is alive
      operationId: healthz
      responses:
        '200':
          description: Alive
          content:
            text/plain:
              schema:
                type: string
  /openapi.yaml:
    get:
      tags:
      - service
      summary: This specification
      operationId: get_specification
      responses:
        '200':
          description: OpenAPI 3.1
          content:
            application/yaml:
              schema:
                type: string
  /readyz:
    get:
      tags:
      - service
      summary: Whether it can answer a query
      operationId: readyz
      responses:
        '200':
          description: Ready
          content:
            text/plain:
              schema:
                type: string
        '503':
          description: No back end is up, or the service is stopping
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /v1/databases:
    get:
      tags:
      - databases
      summary: List the databases
      operationId: list_databases
      responses:
        '200':
          description: Sorted by name
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/DatabaseList'
        default:
          description: A failure
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /v1/databases/{name}:
    get:
      tags:
      - databases
      summary: Describe a database
      operationId: get_database
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]{1,64}$
      responses:
        '200':
          description: The database
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Database'
        default:
          description: A failure
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
    put:
      tags:
      - databases
      summary: Load or replace a database
      description: Queries see the previous version until the new one is whole.
      operationId: put_database
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]{1,64}$
      - name: strip_whitespace
        in: query
        description: Drop whitespace around elements
        required: false
        schema:
          type: boolean
      requestBody:
        description: One document or archive, or a form of documents, archives and DTDs (`*.dtd`). Any of them may be compressed.
        content:
          application/xml:
            schema:
              type: string
          multipart/form-data:
            schema:
              type: object
        required: true
      responses:
        '200':
          description: Replaced
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Database'
        '201':
          description: Created
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Database'
        default:
          description: A failure, which changed nothing
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
    delete:
      tags:
      - databases
      summary: Drop a database
      operationId: delete_database
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]{1,64}$
      responses:
        '204':
          description: Dropped; running queries finish first
        default:
          description: A failure
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /v1/explain:
    get:
      tags:
      - queries
      summary: Explain a query given as URL parameters
      operationId: get_explanation
      parameters:
      - name: database
        in: query
        description: Its documents are the context.
        required: true
        schema:
          type: string
      - name: xpath
        in: query
        description: An XPath 3.1 expression.
        required: false
        schema:
          type: string
      - name: prefix
        in: query
        description: 'With `suffix`, in place of `xpath`: a split hint that means `(prefix)/suffix`.'
        required: false
        schema:
          type: string
      - name: suffix
        in: query
        description: A relative path.
        required: false
        schema:
          type: string
      - name: split
        in: query
        description: 'With `xpath`: `auto` (the default), `none`, or N to cut after the Nth step as written.'
        required: false
        schema: {}
      - name: partitions
        in: query
        description: By default the planner chooses.
        required: false
        schema:
          type: integer
          maximum: 4096
          minimum: 1
      - name: strategy
        in: query
        required: false
        schema:
          type: string
          description: How partitions reach the workers.
          enum:
          - server
          - client
      - name: format
        in: query
        description: When absent, `Accept` decides.
        required: false
        schema:
          type: string
          enum:
          - raw
          - xml
          - ndjson
          - json
          - csv
      - name: limit
        in: query
        description: At most this many items; work stops when they are out.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: timeout_ms
        in: query
        description: For the whole request, up to the configured maximum.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: cache
        in: query
        description: '`false` reuses no plan and no partition set.'
        required: false
        schema:
          type: boolean
      - name: image
        in: query
        description: '`false` has BaseX serialize the items.'
        required: false
        schema:
          type: boolean
      responses:
        '200':
          description: The plan for an idle service
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Explanation'
        default:
          description: A failure
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
    post:
      tags:
      - queries
      summary: Explain a query given as JSON
      operationId: post_explanation
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Query'
        required: true
      responses:
        '200':
          description: The plan for an idle service
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Explanation'
        default:
          description: A failure
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /v1/queries:
    get:
      tags:
      - queries
      summary: List running and recent queries
      operationId: list_queries
      responses:
        '200':
          description: The queries
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/QueryList'
  /v1/queries/{id}:
    get:
      tags:
      - queries
      summary: Get a query's summary or error
      operationId: get_summary
      parameters:
      - name: id
        in: path
        description: From `X-Query-Id`
        required: true
        schema:
          type: string
      responses:
        '200':
          description: The query
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/QueryStatus'
        default:
          description: A failure
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
    delete:
      tags:
      - queries
      summary: Cancel a query
      operationId: cancel_query
      parameters:
      - name: id
        in: path
        description: From `X-Query-Id`
        required: true
        schema:
          type: string
      responses:
        '204':
          description: It is stopping, or had ended
        default:
          description: A failure
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /v1/query:
    get:
      tags:
      - queries
      summary: Run a query given as URL parameters
      operationId: get_query
      parameters:
      - name: database
        in: query
        description: Its documents are the context.
        required: true
        schema:
          type: string
      - name: xpath
        in: query
        description: An XPath 3.1 expression.
        required: false
        schema:
          type: string
      - name: prefix
        in: query
        description: 'With `suffix`, in place of `xpath`: a split hint that means `(prefix)/suffix`.'
        required: false
        schema:
          type: string
      - name: suffix
        in: query
        description: A relative path.
        required: false
        schema:
          type: string
      - name: split
        in: query
        description: 'With `xpath`: `auto` (the default), `none`, or N to cut after the Nth step as written.'
        required: false
        schema: {}
      - name: partitions
        in: query
        description: By default the planner chooses.
        required: false
        schema:
          type: integer
          maximum: 4096
          minimum: 1
      - name: strategy
        in: query
        required: false
        schema:
          type: string
          description: How partitions reach the workers.
          enum:
          - server
          - client
      - name: format
        in: query
        description: When absent, `Accept` decides.
        required: false
        schema:
          type: string
          enum:
          - raw
          - xml
          - ndjson
          - json
          - csv
      - name: limit
        in: query
        description: At most this many items; work stops when they are out.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: timeout_ms
        in: query
        description: For the whole request, up to the configured maximum.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: cache
        in: query
        description: '`false` reuses no plan and no partition set.'
        required: false
        schema:
          type: boolean
      - name: image
        in: query
        description: '`false` has BaseX serialize the items.'
        required: false
        schema:
          type: boolean
      responses:
        '200':
          description: The items, in order. After a late failure, `raw`, `xml` and `csv` break off without a final chunk, and the JSON formats end with `error`.
          headers:
            X-Query-Hint:
              schema:
                type: string
              description: Advice on an answer that found nothing, percent-encoded beyond ASCII
            X-Query-Id:
              schema:
                type: string
              description: The id for `/v1/queries/{id}`
          content:
            text/plain:
              schema:
                type: string
            application/xml:
              schema:
                type: string
            text/csv:
              schema:
                type: string
            application/x-ndjson:
              schema:
                type: string
            application/json:
              schema:
                type: object
        default:
          description: A failure before the first byte
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
    post:
      tags:
      - queries
      summary: Run a query given as JSON
      operationId: post_query
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Query'
        required: true
      responses:
        '200':
          description: As for GET
          headers:
            X-Query-Hint:
              schema:
                type: string
              description: Advice on an answer that found nothing, percent-encoded beyond ASCII
            X-Query-Id:
              schema:
                type: string
              description: The id for `/v1/queries/{id}`
          content:
            text/plain:
              schema:
                type: string
            application/xml:
              schema:
                type: string
            text/csv:
              schema:
                type: string
            application/x-ndjson:
              schema:
                type: string
            application/json:
              schema:
                type: object
        default:
          description: A failure before the first byte
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
components:
  schemas:
    Code:
      type: string
      description: The stable name of a failure.
      enum:
      - bad_request
      - invalid_xpath
      - forbidden_xpath
      - xpath_error
      - malformed_xml
      - damaged_archive
      - unauthorized
      - forbidden
      - database_not_found
      - query_not_found
      - route_not_found
      - method_not_allowed
      - database_changed
      - not_writable
      - cancelled
      - limit_exceeded
      - internal
      - backend_error
      - overloaded
      - backend_unavailable
      - timeout
      - disk_full
    Column:
      type: object
      required:
      - name
      - xpath
      properties:
        name:
          type: string
        xpath:
          type: string
          description: Evaluated on each item. Its values become text, joined by `; `.
      additionalProperties: false
    CommonPath:
      type: object
      required:
      - path
      - count
      properties:
        path:
          type: string
        count:
          type: integer
          format: int64
          minimum: 0
    Content:
      type: object
      required:
      - documents
      - nodes
      - size_bytes
      - namespaces
      - paths
      properties:
        documents:
          type: integer
          format: int64
          minimum: 0
        nodes:
          type: integer
          format: int64
          minimum: 0
        size_bytes:
          type: integer
          format: int64
          description: The size of BaseX's files.
          minimum: 0
        image_bytes:
          type:
          - integer
          - 'null'
          format: int64
          description: Null while it has no image.
          minimum: 0
        namespaces:
          type: array
          items:
            $ref: '#/components/schemas/Namespace'
          description: Those of the root elements and of a sample of the others. The empty prefix is the default.
        paths:
          type: array
          items:
            $ref: '#/components/schemas/CommonPath'
          description: The most common paths of elements and attributes, with prefixes as the documents write them.
    Database:
      allOf:
      - oneOf:
        - $ref: '#/components/schemas/Content'
        - type: 'null'
      - type: object
        required:
        - name
        properties:
          name:
            type: string
          loading:
            oneOf:
            - $ref: '#/components/schemas/Loading'
              description: A load that is under way.
            - type: 'null'
          skipped:
            type: array
            items:
              type: string
            description: 'In the answer to a load: the first files of archives that were neither documents nor DTDs.'
      description: Until its first load has ended, it has only `name` and `loading`.
    DatabaseList:
      type: object
      required:
      - databases
      properties:
        databases:
          type: array
          items:
            $ref: '#/components/schemas/Database'
    Estimates:
      type: object
      description: The cost model's rough figures.
      required:
      - whole_ms
      properties:
        whole_ms:
          type: number
          format: double
        split_ms:
          type:
          - number
          - 'null'
          format: double
          description: Of the split that was chosen.
        nodes:
          type:
          - integer
          - 'null'
          format: int64
          description: That the path selects.
          minimum: 0
    Explanation:
      type: object
      required:
      - plan
      - xquery
      properties:
        plan:
          $ref: '#/components/schemas/Plan'
        xquery:
          type: array
          items:
            type: string
          description: The whole query; or for each path its serial prefix, if it has one, and its first task.
    Format:
      type: string
      enum:
      - raw
      - xml
      - ndjson
      - json
      - csv
    LoadPhase:
      type: string
      enum:
      - reading
      - indexing
      - imaging
    Loading:
      type: object
      required:
      - phase
      - received_bytes
      - documents
      - elapsed_ms
      properties:
        phase:
          $ref: '#/components/schemas/LoadPhase'
        received_bytes:
          type: integer
          format: int64
          minimum: 0
        documents:
          type: integer
          format: int64
          description: That have been read to their end.
          minimum: 0
        elapsed_ms:
          type: integer
          format: int64
          minimum: 0
    Merge:
      type: string
      description: How the tasks' results become one.
      enum:
      - concat
      - pre
      - intersect
    Mode:
      type: string
      enum:
      - whole
      - data
      - query
    Namespace:
      type: object
      required:
      - prefix
      - uri
      properties:
        prefix:
          type: string
        uri:
          type: string
    Partitioning:
      type: string
      description: What the partitions are made of.
      enum:
      - hits
      - ranges
      - positions
      - operands
    Plan:
      type: object
      required:
      - mode
      - partitions
      - image
      - reason
      - reason_code
      properties:
        mode:
          $ref: '#/components/schemas/Mode'
        prefix:
          type:
          - string
          - 'null'
        suffix:
          type:
          - string
          - 'null'
        queries:
          type: array
          items:
            type: string
          description: The paths that run apart, in mode `query`.
        strategy:
          oneOf:
          - $ref: '#/components/schemas/Strategy'
          - type: 'null'
        partitioning:
          oneOf:
          - $ref: '#/components/schemas/Partitioning'
          - type: 'null'
        partitions:
          type: integer
          description: In a summary, as many as there turned out to be.
          minimum: 0
        merge:
          oneOf:
          - $ref: '#/components/schemas/Merge'
          - type: 'null'
        image:
          type: boolean
          description: Whether the items are copied from the image.
        reason:
          type: string
        reason_code:
          $ref: '#/components/schemas/Reason'
        estimates:
          oneOf:
          - $ref: '#/components/schemas/Estimates'
            description: Only for a plan that the cost model chose.
          - type: 'null'
    Position:
      type: object
      description: Where in the client's own text an XPath error is.
      required:
      - field
      - offset
      - line
      - column
      properties:
        field:
          type: string
        offset:
          type: integer
          description: In characters, from 0.
          minimum: 0
        line:
          type: integer
          description: From 1.
          minimum: 0
        column:
          type: integer
          description: In characters, from 1.
          minimum: 0
    Problem:
      type: object
      required:
      - type
      - title
      - status
      - code
      - detail
      properties:
        type:
          type: string
        title:
          type: string
        status:
          type: integer
          format: int32
          minimum: 0
        code:
          $ref: '#/components/schemas/Code'
        detail:
          type: string
          description: What went wrong, for a person.
        xpath_code:
          type:
          - string
          - 'null'
          description: The W3C code of an XPath error, such as `XPST0003`.
        position:
          oneOf:
          - $ref: '#/components/schemas/Position'
          - type: 'null'
        rewrite:
          type:
          - string
          - 'null'
          description: 'For an XPath 1.0 habit: the query, with the meaning that it has there.'
    Query:
      type: object
      required:
      - database
      properties:
        database:
          type: string
          description: Its documents are the context.
        xpath:
          type:
          - string
          - 'null'
          description: An XPath 3.1 expression.
        prefix:
          type:
          - string
          - 'null'
          description: 'With `suffix`, in place of `xpath`: a split hint that means `(prefix)/suffix`.'
        suffix:
          type:
          - string
          - 'null'
          description: A relative path.
        split:
          description: 'With `xpath`: `auto` (the default), `none`, or N to cut after the Nth step as written.'
        partitions:
          type:
          - integer
          - 'null'
          description: By default the planner chooses.
          maximum: 4096
          minimum: 1
        strategy:
          oneOf:
          - $ref: '#/components/schemas/Strategy'
          - type: 'null'
        namespaces:
          type:
          - object
          - 'null'
          description: 'Prefix to URI; the empty prefix is the default element namespace. In a URL: `ns.tei=…`.'
          additionalProperties:
            type: string
          propertyNames:
            type: string
        variables:
          type:
          - object
          - 'null'
          description: 'Name to string, number or boolean, for `$name`. In a URL: `var.name=…`, a string.'
          additionalProperties: {}
          propertyNames:
            type: string
        format:
          oneOf:
          - $ref: '#/components/schemas/Format'
            description: When absent, `Accept` decides.
          - type: 'null'
        columns:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Column'
          description: 'Makes a row of each item, for `csv`, `ndjson` and `json`. In a URL: `col.name=…`.'
        limit:
          type:
          - integer
          - 'null'
          format: int64
          description: At most this many items; work stops when they are out.
          minimum: 0
        timeout_ms:
          type:
          - integer
          - 'null'
          format: int64
          description: For the whole request, up to the configured maximum.
          minimum: 0
        cache:
          type:
          - boolean
          - 'null'
          description: '`false` reuses no plan and no partition set.'
        image:
          type:
          - boolean
          - 'null'
          description: '`false` has BaseX serialize the items.'
      additionalProperties: false
    QueryList:
      type: object
      required:
      - queries
      properties:
        queries:
          type: array
          items:
            $ref: '#/components/schemas/QueryStatus'
          description: The running ones, then those that ended, newest first.
    QueryStatus:
      allOf:
      - $ref: '#/components/schemas/Summary'
      - type: object
        required:
        - state
        properties:
          state:
            $ref: '#/components/schemas/State'
          error:
            oneOf:
            - $ref: '#/components/schemas/Problem'
            - type: 'null'
    Reason:
      type: string
      enum:
      - hinted
      - requested
      - ranges
      - best_cut
      - index_split
      - operands
      - aggregates
      - cheap
      - no_gain
      - index_lookup
      - path_index
      - inner_root
      - not_a_path
      - too_complex
      - no_statistics
      - workers_busy
      - no_such_step
      - prefix_not_nodes
      - prefix_unordered
      - uses_position
      - suffix_not_uniform
      - attribute_siblings
      - not_repeatable
      - error_in_split
      - database_changing
    State:
      type: string
      enum:
      - running
      - done
      - failed
      - cancelled
    Strategy:
      type: string
      description: How partitions reach the workers.
      enum:
      - server
      - client
    Summary:
      type: object
      required:
      - id
      - database
      - items
      - image_items
      - bytes
      - timings_ms
      - tasks
      - load_balance
      - hints
      properties:
        id:
          type: string
        database:
          type: string
        items:
          type: integer
          format: int64
          description: Items in the answer.
          minimum: 0
        image_items:
          type: integer
          format: int64
          description: Those of them that were copied from the image.
          minimum: 0
        bytes:
          type: integer
          format: int64
          description: Bytes of the answer's body, not counting the summary.
          minimum: 0
        plan:
          oneOf:
          - $ref: '#/components/schemas/Plan'
            description: Null if the query failed before it had one.
          - type: 'null'
        timings_ms:
          $ref: '#/components/schemas/Timings'
        tasks:
          type: array
          items:
            $ref: '#/components/schemas/TaskReport'
        load_balance:
          type: number
          format: double
          description: The sessions' busy times summed, over the longest of them.
        hints:
          type: array
          items:
            type: string
          description: Advice for a person.
    TaskReport:
      type: object
      required:
      - partition
      - worker
      - start_ms
      - duration_ms
      - items
      properties:
        partition:
          type: integer
          minimum: 0
        worker:
          type: string
        start_ms:
          type: number
          format: double
        duration_ms:
          type: number
          format: double
        items:
          type: integer
          format: int64
          minimum: 0
    Timings:
      type: object
      description: '`first_byte` and `total` count from the request''s arrival. The others are durations.'
      required:
      - queue
      - plan
      - prefix
      - store
      - suffix
      - first_byte
      - total
      properties:
        queue:
          type: number
          format: double
          description: The wait for the first session.
        plan:
          type: number
          format: double
        prefix:
          type: number
          format: double
        store:
          type: number
          format: double
        suffix:
          type: number
          format: double
          description: From the start of the first task to the end of the last.
        first_byte:
          type: number
          format: double
        total:
          type: number
          format: double
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: Needed under /v1 if the service has any token.
security:
- {}
- token: []
