openapi: 3.1.0
info:
  title: pathfork
  description: |-
    XPath queries, answered in parallel on BaseX and streamed in order.

    The examples work once `PUT /v1/databases/library` has been sent with its own.
  license:
    name: Apache-2.0
    identifier: Apache-2.0
  version: 0.1.0
paths:
  /:
    get:
      tags:
      - service
      summary: The dashboard
      operationId: get_dashboard
      responses:
        '200':
          description: A page
          content:
            text/html:
              schema:
                type: string
      security: []
  /docs:
    get:
      tags:
      - service
      summary: This specification, rendered
      operationId: get_docs
      responses:
        '200':
          description: A page
          content:
            text/html:
              schema:
                type: string
      security: []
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
      security: []
  /metrics:
    get:
      tags:
      - service
      summary: Metrics for Prometheus
      description: A token must not be limited to some databases. It needs no right.
      operationId: get_metrics
      responses:
        '200':
          description: Prometheus's text format
          content:
            text/plain:
              schema:
                type: string
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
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
            application/yaml: {}
      security: []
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
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
      security: []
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
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
  /v1/databases/{name}:
    get:
      tags:
      - databases
      summary: Describe a database
      operationId: get_database
      parameters:
      - name: name
        in: path
        description: Must not begin with `tmp_`. Only a stock server's may have dots
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      responses:
        '200':
          description: The database
          headers:
            ETag:
              schema:
                type: string
              description: Names this version
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Database'
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
    put:
      tags:
      - databases
      summary: Load, replace, append to or upsert into a database
      description: Queries see the previous version until the new one is whole.
      operationId: put_database
      parameters:
      - name: name
        in: path
        description: Must not begin with `tmp_`. Only a stock server's may have dots
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      - name: strip_whitespace
        in: query
        description: Drop whitespace around elements
        required: false
        schema:
          type: boolean
      - name: append
        in: query
        description: Add the documents after those that the database has. A database that does not exist is created
        required: false
        schema:
          type: boolean
      - name: upsert
        in: query
        description: As `append`, but a document whose name is taken removes the old one
        required: false
        schema:
          type: boolean
      - name: record
        in: query
        description: An XPath. Each element that it selects in a file becomes a document
        required: false
        schema:
          type: string
      - name: key
        in: query
        description: An XPath on each record, for its document's name. A later record with that name removes the earlier
        required: false
        schema:
          type: string
      - name: deletes
        in: query
        description: An XPath on each file, for the names of documents to remove after its records are added
        required: false
        schema:
          type: string
      - name: basex
        in: query
        description: When BaseX gets its copy. The database keeps this until a change names another
        required: false
        schema:
          $ref: '#/components/schemas/CopyMode'
      - name: repair
        in: query
        description: Mend the faults that have one sensible reading, and report them
        required: false
        schema:
          type: boolean
      - name: skip_bad
        in: query
        description: Leave out the files that cannot be read, and list them
        required: false
        schema:
          type: boolean
      - name: encoding
        in: query
        description: Overrules the encoding that the files declare
        required: false
        schema:
          type: string
      - name: include
        in: query
        description: Globs for the files of archives to take
        required: false
        schema:
          type: array
          items:
            type: string
      - name: Pathfork-Load-Id
        in: header
        description: Any text, by which this load alone can be cancelled
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: '`*`, or `ETag`s of which the database must have one'
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: '`*` if the database must not exist, or `ETag`s that it must not have'
        required: false
        schema:
          type: string
      requestBody:
        description: One document or archive, or a form of documents, archives, DTDs (`*.dtd`) and entity files. Any of them may be compressed.
        content:
          application/xml:
            schema:
              type: string
            example: <library><book year="1851"><title>Moby-Dick</title></book><book year="1922"><title>Ulysses</title></book></library>
          multipart/form-data:
            schema:
              type: object
              properties:
                file:
                  type: array
                  items:
                    type: string
                    format: binary
          application/octet-stream:
            schema:
              type: string
              format: binary
        required: true
      responses:
        '200':
          description: Replaced, or appended to
          headers:
            ETag:
              schema:
                type: string
              description: Names this version
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/LoadedDatabase'
        '201':
          description: Created
          headers:
            ETag:
              schema:
                type: string
              description: Names this version
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/LoadedDatabase'
        '400':
          description: '`bad_request`, `malformed_xml`, `damaged_archive`, `invalid_xpath`, `forbidden_xpath`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
                    - malformed_xml
                    - damaged_archive
                    - invalid_xpath
                    - forbidden_xpath
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '409':
          description: '`database_changed`, `not_writable`, `document_exists`, `cancelled`, `needs_basex`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_changed
                    - not_writable
                    - document_exists
                    - cancelled
                    - needs_basex
        '412':
          description: '`precondition_failed`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - precondition_failed
        '413':
          description: '`limit_exceeded`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - limit_exceeded
        '415':
          description: '`unsupported_encoding`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unsupported_encoding
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '507':
          description: '`disk_full`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - disk_full
    delete:
      tags:
      - databases
      summary: Drop a database
      operationId: delete_database
      parameters:
      - name: name
        in: path
        description: Must not begin with `tmp_`. Only a stock server's may have dots
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      - name: If-Match
        in: header
        description: '`*`, or `ETag`s of which the database must have one'
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: '`*` if the database must not exist, or `ETag`s that it must not have'
        required: false
        schema:
          type: string
      responses:
        '204':
          description: Dropped; running queries finish first
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
        '409':
          description: '`database_changed`, `not_writable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_changed
                    - not_writable
        '412':
          description: '`precondition_failed`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - precondition_failed
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
  /v1/databases/{name}/documents:
    get:
      tags:
      - databases
      summary: List a database's documents
      operationId: list_documents
      parameters:
      - name: name
        in: path
        description: The database
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      - name: offset
        in: query
        description: How many entries to skip.
        required: false
        schema:
          type: integer
          format: int64
          default: 0
          minimum: 0
      - name: limit
        in: query
        description: The most entries to give. A limit above 10000 is cut to that.
        required: false
        schema:
          type: integer
          format: int64
          default: 1000
          minimum: 0
      responses:
        '200':
          description: One page
          headers:
            ETag:
              schema:
                type: string
              description: Names this version
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/DocumentPage'
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
        '409':
          description: '`database_changed`, `needs_basex`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_changed
                    - needs_basex
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '504':
          description: '`timeout`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - timeout
    delete:
      tags:
      - databases
      summary: Remove several documents
      description: All are removed in one change. If the database lacks one of them, none is.
      operationId: delete_documents
      parameters:
      - name: name
        in: path
        description: The database
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]{1,64}$
        example: library
      - name: basex
        in: query
        description: When BaseX gets its copy. The database keeps this until a change names another
        required: false
        schema:
          $ref: '#/components/schemas/CopyMode'
      - name: If-Match
        in: header
        description: '`*`, or `ETag`s of which the database must have one'
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Removal'
        required: true
      responses:
        '204':
          description: Removed
          headers:
            ETag:
              schema:
                type: string
              description: Names the new version
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`, `document_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
                    - document_not_found
        '409':
          description: '`database_changed`, `not_writable`, `needs_basex`, `cancelled`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_changed
                    - not_writable
                    - needs_basex
                    - cancelled
        '412':
          description: '`precondition_failed`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - precondition_failed
        '413':
          description: '`limit_exceeded`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - limit_exceeded
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '507':
          description: '`disk_full`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - disk_full
  /v1/databases/{name}/documents/{document}:
    get:
      tags:
      - databases
      summary: Read a document
      description: These are the bytes that a query gives for its document node.
      operationId: get_document
      parameters:
      - name: name
        in: path
        description: The database
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]{1,64}$
        example: library
      - name: document
        in: path
        description: Its name, as the list of documents has it
        required: true
        schema:
          type: string
      responses:
        '200':
          description: The document
          headers:
            ETag:
              schema:
                type: string
              description: Names the database's version
          content:
            application/xml:
              schema:
                type: string
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`, `document_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
                    - document_not_found
        '409':
          description: '`database_changed`, `needs_basex`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_changed
                    - needs_basex
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '504':
          description: '`timeout`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - timeout
    delete:
      tags:
      - databases
      summary: Remove a document
      operationId: delete_document
      parameters:
      - name: name
        in: path
        description: The database
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]{1,64}$
        example: library
      - name: document
        in: path
        description: Its name, as the list of documents has it
        required: true
        schema:
          type: string
      - name: basex
        in: query
        description: When BaseX gets its copy. The database keeps this until a change names another
        required: false
        schema:
          $ref: '#/components/schemas/CopyMode'
      - name: If-Match
        in: header
        description: '`*`, or `ETag`s of which the database must have one'
        required: false
        schema:
          type: string
      responses:
        '204':
          description: Removed
          headers:
            ETag:
              schema:
                type: string
              description: Names the new version
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`, `document_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
                    - document_not_found
        '409':
          description: '`database_changed`, `not_writable`, `needs_basex`, `cancelled`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_changed
                    - not_writable
                    - needs_basex
                    - cancelled
        '412':
          description: '`precondition_failed`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - precondition_failed
        '413':
          description: '`limit_exceeded`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - limit_exceeded
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '507':
          description: '`disk_full`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - disk_full
  /v1/databases/{name}/load:
    delete:
      tags:
      - databases
      summary: Cancel a running load or append
      description: Its own request then fails with `cancelled`. This reaches only the loads of the service that is asked.
      operationId: cancel_load
      parameters:
      - name: name
        in: path
        description: Must not begin with `tmp_`. Only a stock server's may have dots
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      - name: Pathfork-Load-Id
        in: header
        description: Cancels only the load that was sent with this header. Without it, all loads of the database are cancelled
        required: false
        schema:
          type: string
      responses:
        '204':
          description: The change will not be made
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`load_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - load_not_found
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
  /v1/databases/{name}/paths:
    get:
      tags:
      - databases
      summary: List a database's paths
      description: |-
        These are the distinct paths of its elements and attributes. The first request for a version
        reads all its nodes.
      operationId: list_paths
      parameters:
      - name: name
        in: path
        description: The database
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      - name: offset
        in: query
        description: How many entries to skip.
        required: false
        schema:
          type: integer
          format: int64
          default: 0
          minimum: 0
      - name: limit
        in: query
        description: The most entries to give. A limit above 10000 is cut to that.
        required: false
        schema:
          type: integer
          format: int64
          default: 1000
          minimum: 0
      responses:
        '200':
          description: One page
          headers:
            ETag:
              schema:
                type: string
              description: Names this version
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PathPage'
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
        '409':
          description: '`database_changed`, `needs_basex`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_changed
                    - needs_basex
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '504':
          description: '`timeout`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - timeout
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
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      - name: xpath
        in: query
        description: An XPath 3.1 expression.
        required: false
        schema:
          type: string
        example: //book[@year > 1900]/title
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
        required: false
        schema:
          oneOf:
          - type: string
            pattern: ^(auto|none|\+?0*[1-9][0-9]*)$
          - type: integer
            minimum: 1
          - type: 'null'
          description: 'With `xpath`: `auto` (the default), `none`, or N to cut after the Nth step as written.'
      - name: as_written
        in: query
        description: '`true` gives a hint''s halves to BaseX with no help from the planner, as in the paper''s tables.'
        required: false
        schema:
          type: boolean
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
          - jsonl
          - arrow
          - parquet
          - feather
      - name: auto_columns
        in: query
        description: '`true` infers columns and their types from all the rows. Those in `columns` come first.'
        required: false
        schema:
          type: boolean
      - name: order_by
        in: query
        description: |-
          Sorts the rows by these columns, before `offset` and `limit`. A name with `-` before it sorts
          in descending order, and nulls come last. In a URL, commas separate the names.
        required: false
        schema:
          type: array
          items:
            type: string
        style: form
        explode: false
      - name: offset
        in: query
        description: Skip this many items. With `limit`, it gives pages.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: limit
        in: query
        description: At most this many items; work stops when they are out.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: value_counts
        in: query
        description: |-
          `true` gives a row of `value` and `count` for each distinct string value, the most frequent
          first. With several columns, a row has those and `count`. `offset` and `limit` then apply to these rows.
        required: false
        schema:
          type: boolean
      - name: formula_guard
        in: query
        description: '`false` puts no `''` before a CSV cell that a spreadsheet would run as a formula.'
        required: false
        schema:
          type: boolean
      - name: timeout_ms
        in: query
        description: For the whole request, up to the configured maximum.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 1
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
      - name: engine
        in: query
        required: false
        schema:
          type: string
          description: |-
            `basex` keeps the native engine out. So does a split hint, a `strategy` or `image=false`.
            `native` keeps BaseX out, and fails with `not_native` where the query needs it.
          enum:
          - auto
          - basex
          - native
      - name: wait
        in: query
        description: |-
          `true` completes the answer on disk first, for a true status and a `Content-Length`.
          HTTP/1.0 is always answered that way.
        required: false
        schema:
          type: boolean
      - name: bindings
        in: query
        style: form
        explode: true
        description: Parameters named `ns.PREFIX`, `var.NAME`, `col.NAME` and `type.NAME`, for `namespaces`, `variables`, `columns` and their types.
        schema:
          type: object
          patternProperties:
            ^(ns|var|col|type)\.:
              type: string
          additionalProperties: false
        example:
          var.year: '1900'
      responses:
        '200':
          description: The plan for an idle service
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Explanation'
        '400':
          description: '`bad_request`, `invalid_xpath`, `forbidden_xpath`, `not_native`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
                    - invalid_xpath
                    - forbidden_xpath
                    - not_native
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
        '409':
          description: '`needs_basex`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - needs_basex
        '413':
          description: '`limit_exceeded`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - limit_exceeded
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '504':
          description: '`timeout`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - timeout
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
        '400':
          description: '`bad_request`, `invalid_xpath`, `forbidden_xpath`, `not_native`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
                    - invalid_xpath
                    - forbidden_xpath
                    - not_native
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
        '409':
          description: '`needs_basex`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - needs_basex
        '413':
          description: '`limit_exceeded`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - limit_exceeded
        '415':
          description: '`unsupported_encoding`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unsupported_encoding
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
        '502':
          description: '`backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - backend_error
        '503':
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
        '504':
          description: '`timeout`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - timeout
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
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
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
                $ref: '#/components/schemas/QueryDetail'
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`query_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - query_not_found
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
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
        '400':
          description: '`bad_request`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '404':
          description: '`query_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - query_not_found
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
  /v1/query:
    get:
      tags:
      - queries
      summary: Run a query given as URL parameters
      description: '`HEAD` checks and plans the query, and does not run it.'
      operationId: get_query
      parameters:
      - name: database
        in: query
        description: Its documents are the context.
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
        example: library
      - name: xpath
        in: query
        description: An XPath 3.1 expression.
        required: false
        schema:
          type: string
        example: //book[@year > 1900]/title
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
        required: false
        schema:
          oneOf:
          - type: string
            pattern: ^(auto|none|\+?0*[1-9][0-9]*)$
          - type: integer
            minimum: 1
          - type: 'null'
          description: 'With `xpath`: `auto` (the default), `none`, or N to cut after the Nth step as written.'
      - name: as_written
        in: query
        description: '`true` gives a hint''s halves to BaseX with no help from the planner, as in the paper''s tables.'
        required: false
        schema:
          type: boolean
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
          - jsonl
          - arrow
          - parquet
          - feather
      - name: auto_columns
        in: query
        description: '`true` infers columns and their types from all the rows. Those in `columns` come first.'
        required: false
        schema:
          type: boolean
      - name: order_by
        in: query
        description: |-
          Sorts the rows by these columns, before `offset` and `limit`. A name with `-` before it sorts
          in descending order, and nulls come last. In a URL, commas separate the names.
        required: false
        schema:
          type: array
          items:
            type: string
        style: form
        explode: false
      - name: offset
        in: query
        description: Skip this many items. With `limit`, it gives pages.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: limit
        in: query
        description: At most this many items; work stops when they are out.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: value_counts
        in: query
        description: |-
          `true` gives a row of `value` and `count` for each distinct string value, the most frequent
          first. With several columns, a row has those and `count`. `offset` and `limit` then apply to these rows.
        required: false
        schema:
          type: boolean
      - name: formula_guard
        in: query
        description: '`false` puts no `''` before a CSV cell that a spreadsheet would run as a formula.'
        required: false
        schema:
          type: boolean
      - name: timeout_ms
        in: query
        description: For the whole request, up to the configured maximum.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 1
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
      - name: engine
        in: query
        required: false
        schema:
          type: string
          description: |-
            `basex` keeps the native engine out. So does a split hint, a `strategy` or `image=false`.
            `native` keeps BaseX out, and fails with `not_native` where the query needs it.
          enum:
          - auto
          - basex
          - native
      - name: wait
        in: query
        description: |-
          `true` completes the answer on disk first, for a true status and a `Content-Length`.
          HTTP/1.0 is always answered that way.
        required: false
        schema:
          type: boolean
      - name: bindings
        in: query
        style: form
        explode: true
        description: Parameters named `ns.PREFIX`, `var.NAME`, `col.NAME` and `type.NAME`, for `namespaces`, `variables`, `columns` and their types.
        schema:
          type: object
          patternProperties:
            ^(ns|var|col|type)\.:
              type: string
          additionalProperties: false
        example:
          var.year: '1900'
      - name: traceparent
        in: header
        schema:
          type: string
        description: W3C Trace Context. The query's spans continue that trace.
      - name: tracestate
        in: header
        schema:
          type: string
        description: W3C Trace Context. The query's spans continue that trace.
      responses:
        '400':
          description: '`bad_request`, `invalid_xpath`, `forbidden_xpath`, `not_native`, `xpath_error`, `invalid_cell`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
                    - invalid_xpath
                    - forbidden_xpath
                    - not_native
                    - xpath_error
                    - invalid_cell
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: false
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: false
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: false
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: false
              schema:
                type: string
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '409':
          description: '`needs_basex`, `database_changed`, `cancelled`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - needs_basex
                    - database_changed
                    - cancelled
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '413':
          description: '`limit_exceeded`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - limit_exceeded
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '502':
          description: '`answer_diverged`, `backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - answer_diverged
                    - backend_error
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '503':
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '504':
          description: '`timeout`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - timeout
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '507':
          description: '`disk_full`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - disk_full
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '200':
          description: The items, in order. After a late failure, `json` and `ndjson` have `error` in place of `summary`, and the other formats break off without a final chunk. With `wait`, and over HTTP/1.0, every failure has its own status instead.
          headers:
            X-Query-Hint:
              description: Advice on a step or a column that matches nothing, percent-encoded beyond ASCII
              required: false
              schema:
                type: string
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
          content:
            text/plain:
              schema:
                type: string
              example: |
                <title>Ulysses</title>
            application/xml:
              schema:
                type: string
              example: <results><item><title>Ulysses</title></item></results>
            text/csv:
              schema:
                type: string
              example: "\"title\"\r\n\"Ulysses\"\r\n"
            application/x-ndjson:
              schema:
                type: string
              example: |
                {"item":"<title>Ulysses</title>"}
                {"summary":{…}}
            application/jsonl:
              schema:
                type: string
              example: |
                {"title":"Ulysses","year":1922}
            application/vnd.apache.arrow.stream:
              schema:
                type: string
                format: binary
            application/vnd.apache.arrow.file:
              schema:
                type: string
                format: binary
            application/vnd.apache.parquet:
              schema:
                type: string
                format: binary
            application/json:
              schema:
                type: object
                required:
                - items
                properties:
                  items:
                    type: array
                    items:
                      oneOf:
                      - type: string
                      - type: object
                        additionalProperties:
                          type:
                          - string
                          - number
                          - boolean
                          - array
                          - object
                          - 'null'
                  summary:
                    $ref: '#/components/schemas/Summary'
                  error:
                    $ref: '#/components/schemas/Problem'
                oneOf:
                - required:
                  - summary
                - required:
                  - error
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
        '400':
          description: '`bad_request`, `invalid_xpath`, `forbidden_xpath`, `not_native`, `xpath_error`, `invalid_cell`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - bad_request
                    - invalid_xpath
                    - forbidden_xpath
                    - not_native
                    - xpath_error
                    - invalid_cell
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: false
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: false
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: false
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: false
              schema:
                type: string
        '404':
          description: '`database_not_found`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - database_not_found
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '409':
          description: '`needs_basex`, `database_changed`, `cancelled`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - needs_basex
                    - database_changed
                    - cancelled
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '413':
          description: '`limit_exceeded`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - limit_exceeded
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '415':
          description: '`unsupported_encoding`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unsupported_encoding
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '500':
          description: '`damaged_segment`, `internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - damaged_segment
                    - internal
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '502':
          description: '`answer_diverged`, `backend_error`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - answer_diverged
                    - backend_error
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '503':
          description: '`overloaded`, `backend_unavailable`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - overloaded
                    - backend_unavailable
          headers:
            Retry-After:
              description: In seconds
              required: true
              schema:
                type: string
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '504':
          description: '`timeout`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - timeout
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '507':
          description: '`disk_full`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - disk_full
          headers:
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
        '200':
          description: The items, in order. After a late failure, `json` and `ndjson` have `error` in place of `summary`, and the other formats break off without a final chunk. With `wait`, and over HTTP/1.0, every failure has its own status instead.
          headers:
            X-Query-Hint:
              description: Advice on a step or a column that matches nothing, percent-encoded beyond ASCII
              required: false
              schema:
                type: string
            X-Query-Id:
              description: The id for `/v1/queries/{id}`
              required: true
              schema:
                type: string
            Server-Timing:
              description: The phases so far, in milliseconds
              required: true
              schema:
                type: string
          content:
            text/plain:
              schema:
                type: string
              example: |
                <title>Ulysses</title>
            application/xml:
              schema:
                type: string
              example: <results><item><title>Ulysses</title></item></results>
            text/csv:
              schema:
                type: string
              example: "\"title\"\r\n\"Ulysses\"\r\n"
            application/x-ndjson:
              schema:
                type: string
              example: |
                {"item":"<title>Ulysses</title>"}
                {"summary":{…}}
            application/jsonl:
              schema:
                type: string
              example: |
                {"title":"Ulysses","year":1922}
            application/vnd.apache.arrow.stream:
              schema:
                type: string
                format: binary
            application/vnd.apache.arrow.file:
              schema:
                type: string
                format: binary
            application/vnd.apache.parquet:
              schema:
                type: string
                format: binary
            application/json:
              schema:
                type: object
                required:
                - items
                properties:
                  items:
                    type: array
                    items:
                      oneOf:
                      - type: string
                      - type: object
                        additionalProperties:
                          type:
                          - string
                          - number
                          - boolean
                          - array
                          - object
                          - 'null'
                  summary:
                    $ref: '#/components/schemas/Summary'
                  error:
                    $ref: '#/components/schemas/Problem'
                oneOf:
                - required:
                  - summary
                - required:
                  - error
      parameters:
      - name: traceparent
        in: header
        schema:
          type: string
        description: W3C Trace Context. The query's spans continue that trace.
      - name: tracestate
        in: header
        schema:
          type: string
        description: W3C Trace Context. The query's spans continue that trace.
  /v1/stats:
    get:
      tags:
      - service
      summary: The dashboard's figures
      operationId: get_stats
      responses:
        '200':
          description: The figures
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Stats'
        '401':
          description: '`unauthorized`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - unauthorized
          headers:
            WWW-Authenticate:
              description: '`Bearer`'
              required: true
              schema:
                type: string
        '403':
          description: '`forbidden`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - forbidden
        '500':
          description: '`internal`'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
                properties:
                  code:
                    enum:
                    - internal
components:
  schemas:
    BackendKind:
      type: string
      description: |-
        Who runs BaseX: the service itself (`managed`), `pathfork worker` commands (`workers`), or the
        owner of stock servers (`attached`).
      enum:
      - managed
      - workers
      - attached
    Brief:
      type: object
      description: One row of a list of queries.
      required:
      - id
      - database
      - state
      - text
      - hinted
      - items
      - total_ms
      - started_at_ms
      properties:
        id:
          type: string
        database:
          type: string
        state:
          $ref: '#/components/schemas/State'
        text:
          type: string
          description: The first 300 characters of the XPath.
        mode:
          oneOf:
          - $ref: '#/components/schemas/Mode'
          - type: 'null'
        engine:
          oneOf:
          - $ref: '#/components/schemas/Engine'
          - type: 'null'
        hinted:
          type: boolean
          description: It is split by a hint.
        items:
          type: integer
          format: int64
          minimum: 0
        total_ms:
          type: number
          format: double
        started_at_ms:
          type: integer
          format: int64
          description: Since 1970.
          minimum: 0
        error:
          oneOf:
          - $ref: '#/components/schemas/Code'
          - type: 'null'
    Buffers:
      type: object
      description: Results that wait for their turn or their reader.
      required:
      - memory_bytes
      - spill_bytes
      - spilled_bytes
      properties:
        memory_bytes:
          type: integer
          minimum: 0
        spill_bytes:
          type: integer
          minimum: 0
        spilled_bytes:
          type: integer
          format: int64
          description: Written to disk so far.
          minimum: 0
    CachedPlans:
      type: object
      description: The plans that are kept for later requests.
      required:
      - count
      - hits
      - misses
      properties:
        count:
          type: integer
          minimum: 0
        hits:
          type: integer
          format: int64
          minimum: 0
        misses:
          type: integer
          format: int64
          minimum: 0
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
      - precondition_failed
      - unsupported_encoding
      - document_exists
      - invalid_cell
      - answer_diverged
      - load_not_found
      - needs_basex
      - document_not_found
      - damaged_segment
      - not_native
    Column:
      type: object
      required:
      - name
      properties:
        name:
          type: string
        xpath:
          type:
          - string
          - 'null'
          description: |-
            Evaluated on each item. With no `type`, its values become text, joined by `; `. Without it,
            the column only gives a `type` to the one of its name that a map or `auto_columns` makes.
        type:
          oneOf:
          - $ref: '#/components/schemas/ColumnType'
            description: 'A cell with no value is then null, or an empty list. In a URL: `type.NAME=…`.'
          - type: 'null'
        columns:
          type: array
          items:
            $ref: '#/components/schemas/Column'
          description: 'A struct''s fields, each evaluated on each of its items. In a URL: `col.PARENT.CHILD=…`.'
      additionalProperties: false
    ColumnType:
      type: string
      description: With `?`, a value that does not cast is null. With `[]`, a cell is a list of all its values.
      examples:
      - integer
      - date?
      - decimal(18,4)
      - struct[]
      pattern: ^((string|integer|number|boolean|date|timestamp|decimal\( *[0-9]+ *, *[0-9]+ *\))\??|struct)(\[\])?$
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
      - segments
      - basex_copy
      - basex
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
        segments:
          type: integer
          description: '0 where BaseX owns the data: on stock servers and workers.'
          minimum: 0
        basex_copy:
          $ref: '#/components/schemas/CopyState'
          description: Whether BaseX has a copy of this version.
        basex:
          $ref: '#/components/schemas/CopyMode'
          description: When a change gives BaseX its copy, unless it says otherwise.
        size_bytes:
          type: integer
          format: int64
          description: The size of BaseX's files, or 0 if it has none.
          minimum: 0
        image_bytes:
          type:
          - integer
          - 'null'
          format: int64
          description: Null while it has no image.
          minimum: 0
        table_bytes:
          type:
          - integer
          - 'null'
          format: int64
          description: Null while it has no node table, and so no native engine.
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
    CopyMode:
      type: string
      description: |-
        When BaseX gets its copy of a database: `now`, before a change is acknowledged; `later`, in the
        background; or `never`.
      enum:
      - now
      - later
      - never
    CopyState:
      type: string
      enum:
      - ready
      - building
      - none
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
            description: 'In the answer to a load: the first files that `report` counts as `left_out`.'
          report:
            type: array
            items:
              $ref: '#/components/schemas/Finding'
            description: |-
              What was mended, left out or done without. The answer to an append has only its own; a
              description has that of the load and all appends since.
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
    DiskUsage:
      type: object
      description: At most five seconds old.
      required:
      - used_bytes
      - free_bytes
      properties:
        used_bytes:
          type: integer
          format: int64
          description: The files of the data directory. Results that wait on disk have no name, and are not counted.
          minimum: 0
        free_bytes:
          type: integer
          format: int64
          description: On the file system of the data directory.
          minimum: 0
    Document:
      type: object
      required:
      - uri
      - nodes
      properties:
        uri:
          type: string
          description: The name under which it was loaded.
        nodes:
          type: integer
          format: int64
          description: Of every kind, itself included.
          minimum: 0
    DocumentPage:
      type: object
      required:
      - total
      - offset
      - documents
      properties:
        total:
          type: integer
          format: int64
          description: The documents of all pages.
          minimum: 0
        offset:
          type: integer
          format: int64
          minimum: 0
        documents:
          type: array
          items:
            $ref: '#/components/schemas/Document'
          description: In document order.
    Engine:
      type: string
      description: What evaluates the query.
      enum:
      - native
      - basex
      - both
    EngineChoice:
      type: string
      description: |-
        `basex` keeps the native engine out. So does a split hint, a `strategy` or `image=false`.
        `native` keeps BaseX out, and fails with `not_native` where the query needs it.
      enum:
      - auto
      - basex
      - native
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
      - tree
      - xquery
      properties:
        plan:
          $ref: '#/components/schemas/Plan'
        tree:
          type: string
          description: The plan's operators, one a line, each above its inputs.
        program:
          type:
          - string
          - 'null'
          description: What the native engine runs, if it has a part in the plan. The form of this text may change.
        xquery:
          type: array
          items:
            type: string
          description: |-
            The first task of each operator, inputs first. Tasks whose text depends on an earlier
            result are left out.
        columns:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Column'
          description: With `auto_columns`, all the columns, as a request would name them.
        hints:
          type: array
          items:
            type: string
          description: What `auto_columns` has kept as XML text.
    Fallback:
      type: string
      description: Why a plan was given up for a simpler one.
      enum:
      - error_in_split
      - database_changing
      - image_lost
      - beyond_native
    FallbackReport:
      type: object
      required:
      - reason
      - detail
      properties:
        reason:
          $ref: '#/components/schemas/Fallback'
        detail:
          type: string
          description: What the plan failed with.
        xpath_code:
          type:
          - string
          - 'null'
    Finding:
      type: object
      required:
      - kind
      - title
      - count
      - places
      properties:
        kind:
          $ref: '#/components/schemas/FindingKind'
        title:
          type: string
          description: What was counted, for people.
        count:
          type: integer
          format: int64
          minimum: 0
        places:
          type: array
          items:
            $ref: '#/components/schemas/FindingPlace'
          description: The first few.
        include:
          type: array
          items:
            type: string
          description: 'With `left_out`: the values of `include` that would take the other XML files as well.'
    FindingKind:
      type: string
      enum:
      - control_character
      - surrogate_pair
      - html_entity
      - bare_ampersand
      - joined_document
      - missing_root
      - broken_dtd
      - ended_prefix
      - overruled_encoding
      - bad_file
      - left_out
      - entity_file
      - absent_dtd
      - stand_in_dtd
      - renamed
      - outside_records
      - other
    FindingPlace:
      type: object
      required:
      - file
      properties:
        file:
          type: string
        line:
          type:
          - integer
          - 'null'
          format: int64
          description: From 1.
          minimum: 0
        column:
          type:
          - integer
          - 'null'
          format: int64
          description: In characters, from 1.
          minimum: 0
        detail:
          type:
          - string
          - 'null'
    Format:
      type: string
      enum:
      - raw
      - xml
      - ndjson
      - json
      - csv
      - jsonl
      - arrow
      - parquet
      - feather
    Hint:
      type: object
      description: A hint as the request has it. The plan's own `prefix` and `suffix` are what ran.
      required:
      - prefix
      - suffix
      - rewrites
      properties:
        prefix:
          type: string
        suffix:
          type: string
        rewrites:
          type: array
          items:
            $ref: '#/components/schemas/Rewrite'
    ListedPath:
      type: object
      required:
      - path
      - count
      - sample
      - name
      - namespace
      - depth
      properties:
        path:
          type: string
          description: An XPath that selects the nodes, and needs no `namespaces`.
        count:
          type: integer
          format: int64
          minimum: 0
        sample:
          type:
          - string
          - 'null'
          description: |-
            The start of one of the values. For an element it is text of its own. Null if there is none,
            or if the token may not query.
        padded_sample:
          type:
          - string
          - 'null'
          description: The sample with a space at each end at which its value has whitespace, if it has any.
        name:
          type: string
          description: The last step as the documents write it, with `@` before an attribute.
        namespace:
          type:
          - string
          - 'null'
          description: The last step's namespace.
        depth:
          type: integer
          description: The number of steps.
          minimum: 0
    LoadOutcome:
      type: string
      enum:
      - created
      - replaced
      - appended
    LoadPhase:
      type: string
      enum:
      - reading
      - indexing
      - imaging
      - copying
    LoadedDatabase:
      allOf:
      - $ref: '#/components/schemas/Database'
      - type: object
        required:
        - outcome
        - added_documents
        - removed_documents
        properties:
          outcome:
            $ref: '#/components/schemas/LoadOutcome'
          added_documents:
            type: integer
            format: int64
            description: How many of its documents came with this request.
            minimum: 0
          removed_documents:
            type: integer
            format: int64
            description: How many of the earlier documents an append or an upsert has replaced or removed.
            minimum: 0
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
    Overview:
      type: object
      required:
      - queries
      - series
      properties:
        queries:
          $ref: '#/components/schemas/Totals'
        latency_ms:
          oneOf:
          - $ref: '#/components/schemas/Percentiles'
            description: Of the last minute. Null if it had no query.
          - type: 'null'
        series:
          type: array
          items:
            $ref: '#/components/schemas/Point'
          description: The last 120 whole seconds, oldest first. A query counts when it ends.
    PartitionSets:
      type: object
      description: The `tmp` databases that are kept for later requests.
      required:
      - count
      - bytes
      - hits
      - misses
      properties:
        count:
          type: integer
          minimum: 0
        bytes:
          type: integer
          description: On each worker, as an upper estimate.
          minimum: 0
        hits:
          type: integer
          format: int64
          minimum: 0
        misses:
          type: integer
          format: int64
          minimum: 0
    Partitioning:
      type: string
      description: What the partitions are made of.
      enum:
      - hits
      - ranges
      - positions
      - operands
    PathPage:
      type: object
      required:
      - total
      - offset
      - paths
      - complete
      properties:
        total:
          type: integer
          format: int64
          description: The paths of all pages.
          minimum: 0
        offset:
          type: integer
          format: int64
          minimum: 0
        paths:
          type: array
          items:
            $ref: '#/components/schemas/ListedPath'
          description: |-
            A parent comes before its attributes, and those before its children. A page of very long
            paths can have fewer than `limit`.
        complete:
          type: boolean
          description: Whether the pages have every path of the database, with its whole count.
        note:
          type:
          - string
          - 'null'
          description: 'If they do not: what is missing, for a person.'
    Percentiles:
      type: object
      description: Within 4%.
      required:
      - p50
      - p95
      - p99
      properties:
        p50:
          type: number
          format: double
        p95:
          type: number
          format: double
        p99:
          type: number
          format: double
    Plan:
      type: object
      required:
      - mode
      - engine
      - reused
      - partitions
      - image
      - reason
      - reason_code
      properties:
        mode:
          $ref: '#/components/schemas/Mode'
        engine:
          $ref: '#/components/schemas/Engine'
        handed_over:
          type:
          - string
          - 'null'
          description: The construct that the native engine does not take, if that is why BaseX runs.
        handed_over_at:
          oneOf:
          - $ref: '#/components/schemas/Position'
            description: Where that construct is.
          - type: 'null'
        prefix:
          type:
          - string
          - 'null'
        suffix:
          type:
          - string
          - 'null'
        hint:
          oneOf:
          - $ref: '#/components/schemas/Hint'
            description: Only for a request that is split by its hint.
          - type: 'null'
        reused:
          type: boolean
          description: 'In a summary: the partitions were those of an earlier request, so the prefix did not run.'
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
    Point:
      type: object
      required:
      - at_ms
      - queries
      - errors
      - items
      - bytes
      properties:
        at_ms:
          type: integer
          format: int64
          description: Since 1970.
          minimum: 0
        queries:
          type: integer
          format: int64
          minimum: 0
        errors:
          type: integer
          format: int64
          minimum: 0
        items:
          type: integer
          format: int64
          minimum: 0
        bytes:
          type: integer
          format: int64
          minimum: 0
        latency_ms:
          oneOf:
          - $ref: '#/components/schemas/Percentiles'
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
    Process:
      type: object
      description: The service's own process, without its workers.
      required:
      - resident_bytes
      - cpu_seconds
      - open_files
      properties:
        resident_bytes:
          type: integer
          format: int64
          description: Includes the pages of images that the kernel has cached.
          minimum: 0
        cpu_seconds:
          type: number
          format: double
        open_files:
          type: integer
          format: int64
          minimum: 0
    ProcessUsage:
      type: object
      description: Of one process, measured every two seconds.
      required:
      - cpu_seconds
      - memory_bytes
      - mapped_bytes
      properties:
        cpu_seconds:
          type: number
          format: double
          description: Since the process began.
        busy_cores:
          type:
          - number
          - 'null'
          format: double
          description: The cores that it kept busy between the last two measurements. Null until there are two.
        memory_bytes:
          type: integer
          format: int64
          description: Resident memory without mapped files, which the kernel can take back.
          minimum: 0
        mapped_bytes:
          type: integer
          format: int64
          description: The resident pages of mapped files, such as images and node tables.
          minimum: 0
    Query:
      type: object
      required:
      - database
      properties:
        database:
          type: string
          description: Its documents are the context.
          pattern: ^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$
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
          oneOf:
          - type: string
            pattern: ^(auto|none|\+?0*[1-9][0-9]*)$
          - type: integer
            minimum: 1
          - type: 'null'
          description: 'With `xpath`: `auto` (the default), `none`, or N to cut after the Nth step as written.'
        as_written:
          type:
          - boolean
          - 'null'
          description: '`true` gives a hint''s halves to BaseX with no help from the planner, as in the paper''s tables.'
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
          description: 'Values by name, for `$name`. In a URL: `var.name=…`, a string.'
          additionalProperties:
            type:
            - string
            - number
            - boolean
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
          description: 'Makes a row of each item, for every format but `raw` and `xml`. In a URL: `col.name=…`.'
        auto_columns:
          type:
          - boolean
          - 'null'
          description: '`true` infers columns and their types from all the rows. Those in `columns` come first.'
        order_by:
          type:
          - array
          - 'null'
          items:
            type: string
          description: |-
            Sorts the rows by these columns, before `offset` and `limit`. A name with `-` before it sorts
            in descending order, and nulls come last. In a URL, commas separate the names.
        offset:
          type:
          - integer
          - 'null'
          format: int64
          description: Skip this many items. With `limit`, it gives pages.
          minimum: 0
        limit:
          type:
          - integer
          - 'null'
          format: int64
          description: At most this many items; work stops when they are out.
          minimum: 0
        value_counts:
          type:
          - boolean
          - 'null'
          description: |-
            `true` gives a row of `value` and `count` for each distinct string value, the most frequent
            first. With several columns, a row has those and `count`. `offset` and `limit` then apply to these rows.
        formula_guard:
          type:
          - boolean
          - 'null'
          description: '`false` puts no `''` before a CSV cell that a spreadsheet would run as a formula.'
        timeout_ms:
          type:
          - integer
          - 'null'
          format: int64
          description: For the whole request, up to the configured maximum.
          minimum: 1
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
        engine:
          oneOf:
          - $ref: '#/components/schemas/EngineChoice'
          - type: 'null'
        wait:
          type:
          - boolean
          - 'null'
          description: |-
            `true` completes the answer on disk first, for a true status and a `Content-Length`.
            HTTP/1.0 is always answered that way.
      additionalProperties: false
      examples:
      - database: library
        xpath: //book[@year > 1900]/title
      - database: library
        prefix: /library/book
        suffix: title[. = $t]
        variables:
          t: Ulysses
        format: json
      - database: library
        xpath: //book
        columns:
        - name: title
          xpath: title
        format: csv
    QueryDetail:
      allOf:
      - $ref: '#/components/schemas/QueryStatus'
      - type: object
        required:
        - timeline
        properties:
          request:
            type:
            - object
            - 'null'
            description: Its fields, fit to be sent again. Null if they were refused, or longer than 16 KiB.
          timeline:
            type: array
            items:
              $ref: '#/components/schemas/Step'
            description: Its first 1024 steps, in the order of their starts.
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
        - started_at_ms
        properties:
          state:
            $ref: '#/components/schemas/State'
          error:
            oneOf:
            - $ref: '#/components/schemas/Problem'
            - type: 'null'
          started_at_ms:
            type: integer
            format: int64
            description: Since 1970.
            minimum: 0
    Reason:
      type: string
      enum:
      - hinted
      - requested
      - native
      - native_prefix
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
    Removal:
      type: object
      required:
      - documents
      properties:
        documents:
          type: array
          items:
            type: string
          description: Their names.
          minItems: 1
      additionalProperties: false
    Replica:
      type: object
      description: One database on one machine.
      required:
      - database
      - worker
      - state
      properties:
        database:
          type: string
        worker:
          type: string
          description: The first of the machine's workers.
        state:
          $ref: '#/components/schemas/Standing'
    Rewrite:
      type: string
      description: What the planner has done to a hint's halves.
      enum:
      - indexed_prefix
      - child_steps
      - later_cut
    RunningLoad:
      allOf:
      - $ref: '#/components/schemas/Loading'
      - type: object
        required:
        - database
        properties:
          database:
            type: string
    ServiceState:
      type: object
      required:
      - sessions
      - workers
      - replicas
      - partition_sets
      - plans
      - buffers
      - index_bytes
      properties:
        sessions:
          $ref: '#/components/schemas/Sessions'
        workers:
          type: array
          items:
            $ref: '#/components/schemas/Worker'
        replicas:
          type: array
          items:
            $ref: '#/components/schemas/Replica'
          description: |-
            Empty if the service runs BaseX itself, but for versions that it cannot fetch from its bucket.
            A stock server's databases appear once they are used.
        partition_sets:
          $ref: '#/components/schemas/PartitionSets'
        plans:
          $ref: '#/components/schemas/CachedPlans'
        buffers:
          $ref: '#/components/schemas/Buffers'
        index_bytes:
          type: integer
          description: The indexes of values that queries have built, on disk.
          minimum: 0
    Sessions:
      type: object
      description: The sessions that run clients' queries, over all workers.
      required:
      - in_use
      - capacity
      - waiting
      - waits
      - waited_seconds
      properties:
        in_use:
          type: integer
          minimum: 0
        capacity:
          type: integer
          minimum: 0
        waiting:
          type: integer
          description: Tasks that wait for one.
          minimum: 0
        waits:
          type: integer
          format: int64
          description: How often a task has had to wait.
          minimum: 0
        waited_seconds:
          type: number
          format: double
    Standing:
      type: string
      description: |-
        Only a copy that is `serving` takes tasks. One that `differs` has other content or another
        release of BaseX, and one that `lags` has an older version of the database.
      enum:
      - serving
      - checking
      - copying
      - differs
      - lags
      - missing
      - down
    State:
      type: string
      enum:
      - running
      - done
      - failed
      - cancelled
    Stats:
      allOf:
      - $ref: '#/components/schemas/Overview'
      - $ref: '#/components/schemas/ServiceState'
      - type: object
        required:
        - version
        - uptime_s
        - ready
        - backend
        - usage
        - loads
        - recent
        properties:
          version:
            type: string
          uptime_s:
            type: integer
            format: int64
            minimum: 0
          ready:
            type: boolean
            description: As `/readyz` would say.
          process:
            oneOf:
            - $ref: '#/components/schemas/Process'
              description: Null outside Linux.
            - type: 'null'
          backend:
            $ref: '#/components/schemas/BackendKind'
          usage:
            $ref: '#/components/schemas/Usage'
          loads:
            type: array
            items:
              $ref: '#/components/schemas/RunningLoad'
          recent:
            type: array
            items:
              $ref: '#/components/schemas/Brief'
            description: 'At most 100: the running ones, then those that ended, newest first.'
      description: Queries, loads and replicas are those of the databases that the token sees.
    Step:
      type: object
      description: One bar of a query's timeline.
      required:
      - phase
      - start_ms
      - duration_ms
      - items
      - running
      properties:
        phase:
          type: string
          description: '`queue`, `plan`, `prefix`, `store`, `suffix` or `render`. A whole query is one `suffix`.'
        partition:
          type:
          - integer
          - 'null'
          minimum: 0
        worker:
          type:
          - string
          - 'null'
        lane:
          type:
          - integer
          - 'null'
          description: A lane runs one task after another.
          minimum: 0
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
        running:
          type: boolean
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
      - fallbacks
      properties:
        id:
          type: string
        database:
          type: string
        version:
          type:
          - string
          - 'null'
          description: The `ETag` of the database's version that answered. Pages fit together if theirs are equal.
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
        fallbacks:
          type: array
          items:
            $ref: '#/components/schemas/FallbackReport'
          description: The plans that were given up before the last.
        nulled:
          type: object
          description: For each column whose type has `?`, how many values did not cast and became null.
          additionalProperties:
            type: integer
            format: int64
            minimum: 0
          propertyNames:
            type: string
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
    Totals:
      type: object
      description: Since the start.
      required:
      - running
      - done
      - failed
      - cancelled
      - items
      - bytes
      - retries
      properties:
        running:
          type: integer
          format: int64
          minimum: 0
        done:
          type: integer
          format: int64
          minimum: 0
        failed:
          type: integer
          format: int64
          minimum: 0
        cancelled:
          type: integer
          format: int64
          minimum: 0
        items:
          type: integer
          format: int64
          minimum: 0
        bytes:
          type: integer
          format: int64
          minimum: 0
        retries:
          type: integer
          format: int64
          description: Tasks that ran again after losing their session.
          minimum: 0
    Usage:
      type: object
      description: The service's machine, and what the service takes of it. See `workers` for their shares.
      required:
      - cores
      properties:
        cores:
          type: integer
          description: That the service may use.
          minimum: 0
        memory_limit_bytes:
          type:
          - integer
          - 'null'
          format: int64
          description: The machine's memory, or its container's limit. Null outside Linux.
          minimum: 0
        service:
          oneOf:
          - $ref: '#/components/schemas/ProcessUsage'
            description: The service's own process, with the native engine. Null outside Linux.
          - type: 'null'
        disk:
          oneOf:
          - $ref: '#/components/schemas/DiskUsage'
            description: Null for a token that is limited to some databases.
          - type: 'null'
    Worker:
      type: object
      required:
      - name
      - up
      - basex
      - busy
      - sessions
      - tasks
      - restarts
      properties:
        name:
          type: string
        up:
          type: boolean
        basex:
          type: string
          description: Its version. Empty until it has been up.
        busy:
          type: integer
          description: Tasks and loads that it is running.
          minimum: 0
        sessions:
          type: integer
          description: Open connections to it.
          minimum: 0
        tasks:
          type: integer
          format: int64
          description: That it has been given so far.
          minimum: 0
        restarts:
          type: integer
          format: int64
          description: How often it has come back after being down.
          minimum: 0
        usage:
          oneOf:
          - $ref: '#/components/schemas/ProcessUsage'
            description: Null while it is down, outside Linux, and for a stock server.
          - type: 'null'
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: Needed if the service has any token.
tags:
- name: queries
  description: Run, explain, watch and cancel
- name: databases
  description: Load, cancel a load, describe and drop
- name: service
  description: Probes, figures and pages
servers:
- url: .
  description: The service that serves this file
security:
- {}
- token: []
