# Servers give this at /openapi.json. Tests in internal/httpapi hold its routes and
# fields to the code, and those in ./conformance hold it to a running server.
openapi: 3.0.3
info:
  title: Parterre
  version: "1"
  license: {name: Apache-2.0, url: "https://www.apache.org/licenses/LICENSE-2.0"}
  description: |
    A replicated store that finds records by ranges of their attributes, and tells watchers
    when they enter or leave a range. Any server answers any request.

    - A request is refused whole for an unknown field or query parameter. Replies may gain
      fields, so skip those that you do not know.
    - Errors are RFC 9457 problem documents. Each failure below lists its codes in `x-codes`.
    - A cluster with a secret takes `https` and a token, of at least the operation's `x-role`.
    - Every `GET` takes `HEAD` too.
    - Wherever JSON is shown, `application/msgpack` works with the same field names, by
      `Content-Type` and `Accept`. Problems are always JSON.
servers:
  - url: /
security:
  - token: []
  - {} # on a server without a secret
tags:
  - {name: records, description: "Writing and reading by id, which is linearizable."}
  - {name: search, description: "Finding records by a filter, once or as they change."}
  - {name: collections, description: "Attributes, regions and fairness."}
  - {name: files, description: "The cloudlet's files, their domains, and the cache."}
  - {name: cluster, description: Servers and their groups.}
  - {name: access, description: The certificate and tokens of a cluster with a secret.}
  - {name: backup, description: Saving every collection and loading it again.}
  - {name: server, description: What each server offers beside the data.}

# What operations have in common.
x-shared:
  anyFailure: &anyFailure
    400: {$ref: "#/components/responses/BadRequest"}
    403: {$ref: "#/components/responses/Forbidden"}
    default: {$ref: "#/components/responses/OtherFailure"}
  failures: &failures
    <<: *anyFailure
    401: {$ref: "#/components/responses/Unauthorized"}
    429: {$ref: "#/components/responses/Overloaded"}
    503: {$ref: "#/components/responses/Unavailable"}
  lookupFailures: &lookupFailures
    <<: *failures
    404: {$ref: "#/components/responses/NotFound"}
  writeFailures: &writeFailures
    <<: *lookupFailures
    412: {$ref: "#/components/responses/ConditionFailed"}
    413: {$ref: "#/components/responses/TooLarge"}
    422: {$ref: "#/components/responses/KeyReused"}
  timed: &timed
    - $ref: "#/components/parameters/timeout"
  inCollection: &inCollection
    - $ref: "#/components/parameters/collectionName"
  recordWrite: &recordWrite
    - $ref: "#/components/parameters/timeout"
    - $ref: "#/components/parameters/wait"
    - $ref: "#/components/parameters/part"
    - $ref: "#/components/parameters/requestKey"
    - $ref: "#/components/parameters/ifMatch"
    - $ref: "#/components/parameters/ifAbsent"

paths:
  /v1/collections/{collection}/records/{id}:
    parameters:
      - $ref: "#/components/parameters/collectionName"
      - name: id
        in: path
        required: true
        description: Up to 512 bytes of any UTF-8, percent-encoded. The path is never cleaned.
        schema: {type: string, minLength: 1}
        example: bus-7
    put:
      operationId: putRecord
      tags: [records]
      x-role: write
      summary: Create or replace a record
      description: >-
        What the body leaves out is removed. The collection and its attributes come into being
        as they are needed.
      parameters: *recordWrite
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Content"}
            example: {attrs: {lat: 30.27, lon: -97.74, battery: 18, kind: bus}}
      responses:
        200: {$ref: "#/components/responses/WrittenReply"}
        <<: *writeFailures
    patch:
      operationId: patchRecord
      tags: [records]
      x-role: write
      summary: Change part of a record
      description: >-
        What the body leaves out stays, the expiry too. A `null` attribute is removed, and an
        empty `value` clears the value. The record must exist.
      parameters: *recordWrite
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Content"}
            example: {attrs: {battery: 17, kind: null}, value: aGk=, ttl: 1h}
      responses:
        200: {$ref: "#/components/responses/WrittenReply"}
        <<: *writeFailures
    get:
      operationId: getRecord
      tags: [records]
      x-role: read
      summary: Read a record
      description: The reply reflects every write that was acknowledged before the request.
      parameters:
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/ifMatch"
        - name: If-None-Match
          in: header
          description: Answer 304 if the record's `ETag` is among these.
          schema: {type: string}
          example: '"7"'
      responses:
        200:
          description: The record.
          headers:
            ETag: {$ref: "#/components/headers/ETag"}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Record"}
        304:
          description: The record is at a version that `If-None-Match` lists.
          headers:
            ETag: {$ref: "#/components/headers/ETag"}
        412: {$ref: "#/components/responses/ConditionFailed"}
        <<: *lookupFailures
    delete:
      operationId: deleteRecord
      tags: [records]
      x-role: write
      summary: Delete a record
      description: The record must exist. If its id is used again, the version goes on rising.
      parameters: *recordWrite
      responses:
        200:
          description: The record is gone.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Written"}
        <<: *writeFailures

  /v1/collections/{collection}/batch:
    parameters: *inCollection
    post:
      operationId: writeBatch
      tags: [records]
      x-role: write
      summary: Write many records
      description: >-
        Ops on one id happen in order. A batch is not atomic across ids, and the reply is 200
        even when ops fail, so check each result.
      parameters:
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/part"
        - $ref: "#/components/parameters/requestKey"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Batch"}
            example:
              ops:
                - {op: put, id: tram-1, attrs: {battery: 90}}
                - {op: patch, id: bus-7, attrs: {battery: 15}}
                - {op: delete, id: bus-9, if_present: true}
      responses:
        200:
          description: One result for each op, in order.
          headers:
            Retry-After:
              description: Seconds to wait, if some op may succeed when it is sent again.
              schema: {type: integer}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Results"}
        413: {$ref: "#/components/responses/TooLarge"}
        <<: *lookupFailures

  /v1/collections/{collection}/get:
    parameters: *inCollection
    post:
      operationId: getRecords
      tags: [records]
      x-role: read
      summary: Read many records
      description: >-
        Each is read as a single one is, but not all at the same moment. Once the records pass
        16 MiB, each further id gets `too_large`; ask for those again.
      parameters: *timed
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Gets"}
            example: {ids: [bus-7, tram-1, bus-9]}
      responses:
        200:
          description: One result for each id, in order.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Finds"}
        <<: *lookupFailures

  /v1/collections/{collection}/search:
    parameters: *inCollection
    post:
      operationId: search
      tags: [search]
      x-role: read
      summary: Find the records that match a filter
      description: >-
        If a region cannot be read, the search fails; an answer is never silently partial. A
        page ends early once it passes 16 MiB, so go on for as long as there is a `cursor`.
      parameters: *timed
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Search"}
            examples:
              filter:
                summary: A filter with placeholders
                value: {filter: "battery < ? AND kind = ?", params: [20, bus]}
              nearest:
                summary: The five nearest to a point
                value: {near: {lat: 30.27, lon: -97.74}, limit: 5}
              count:
                summary: How many lie within 500 m
                value: {filter: "DWITHIN(position, POINT(-97.74 30.27), 500)", select: count}
      responses:
        200:
          description: A page of matches.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Page"}
        <<: *lookupFailures

  /v1/collections/{collection}/searches:
    parameters: *inCollection
    post:
      operationId: searchMany
      tags: [search]
      x-role: read
      summary: Make several small searches
      description: >-
        They run side by side. Here a page ends early, with a cursor, once it passes 64 KiB.
      parameters: *timed
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Searches"}
            example: {searches: [{filter: battery < 20, select: ids}, {select: count}]}
      responses:
        200:
          description: One result for each search, in order.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Answers"}
        <<: *lookupFailures

  /v1/collections/{collection}/watch:
    parameters: *inCollection
    get:
      operationId: watch
      tags: [search]
      x-role: read
      summary: Follow the records that enter, change within and leave a filter
      description: |
        The reply is a stream of server-sent events, whose `data` is as `x-events` gives it.
        Events for one id come in order, none lost or doubled. Each event's `id` is a token,
        which resumes the watch just after it, on any server.

        | `event` | Meaning |
        |---|---|
        | `enter` | The record has come to match |
        | `update` | It was written, and still matches |
        | `exit` | It no longer matches, for the `reason` given |
        | `ready` | The watch has caught up, after any initial matches or missed events |
        | `reset` | History was lost. The matches follow afresh, and then `ready` |
        | `end` | The `timeout` has passed |
        | `error` | The stream ends early, for this problem |

        A quiet stream gets a comment with a token at least every 10 s.
      parameters:
        - name: filter
          in: query
          description: As in a search. Without one, every record matches.
          schema: {type: string}
          example: battery < ?
        - name: params
          in: query
          description: A JSON array of values for the filter's placeholders.
          schema: {type: string}
          example: "[20]"
        - name: initial
          in: query
          description: Send today's matches first. With a token it has no effect.
          schema: {type: boolean, default: false}
        - name: passive
          in: query
          description: Keep the listing of those matches out of the demand that moves the cuts.
          schema: {type: boolean, default: false}
        - name: after
          in: query
          description: Resume after the event with this token.
          schema: {type: string}
        - name: Last-Event-ID
          in: header
          description: The same as `after`, and wins over it.
          schema: {type: string}
        - name: timeout
          in: query
          description: Send `end` after this long. Without it the watch has no limit.
          schema: {$ref: "#/components/schemas/Duration"}
      responses:
        200:
          description: The events.
          content:
            text/event-stream:
              schema: {type: string}
              example: |+
                event: enter
                data: {"id":"bus-7","version":1,"attrs":{"battery":18}}
                id: TOKEN

                event: ready
                data: {}
                id: TOKEN

              x-events:
                enter: {$ref: "#/components/schemas/Change"}
                update: {$ref: "#/components/schemas/Change"}
                exit: {$ref: "#/components/schemas/Change"}
                ready: {$ref: "#/components/schemas/Empty"}
                reset: {$ref: "#/components/schemas/Empty"}
                end: {$ref: "#/components/schemas/Empty"}
                error: {$ref: "#/components/schemas/Problem"}
        <<: *lookupFailures

  /v1/collections:
    get:
      operationId: listCollections
      tags: [collections]
      x-role: read
      summary: List the collections
      description: A token that is limited to some collections is shown only those.
      parameters: *timed
      responses:
        200:
          description: Their names.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Collections"}
        <<: *failures

  /v1/collections/{collection}:
    parameters: *inCollection
    put:
      operationId: declareCollection
      tags: [collections]
      x-role: write
      summary: Declare a collection, or add to one
      description: >-
        Declaring is optional, and only adds: what the body leaves out stays. Another type for
        an attribute is a conflict, and so is another position.
      parameters: *timed
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Spec"}
            example: {attributes: {lat: float, lon: float, trips: int, seen: time}, axis: lat}
      responses:
        200: {$ref: "#/components/responses/CollectionReply"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *failures
    get:
      operationId: describeCollection
      tags: [collections]
      x-role: read
      summary: Describe a collection and its regions
      description: It reads every region, so it fails while a group is down.
      parameters: *timed
      responses:
        200: {$ref: "#/components/responses/CollectionReply"}
        <<: *lookupFailures
    delete:
      operationId: dropCollection
      tags: [collections]
      x-role: admin
      summary: Drop a collection with its records
      description: Its watches end with an error. The reply has no regions.
      parameters: *timed
      responses:
        200: {$ref: "#/components/responses/CollectionReply"}
        <<: *lookupFailures

  /v1/collections/{collection}/repartition:
    parameters: *inCollection
    post:
      operationId: repartition
      tags: [collections]
      x-role: admin
      summary: Move the cuts between regions
      description: >-
        The reply comes once the move is complete, and reads and writes go on throughout.
        Without cuts, the cluster balances recent demand, or the records if there was none.
      parameters: *timed
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Plan"}
            example: {axis: lat}
      responses:
        200: {$ref: "#/components/responses/CollectionReply"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *lookupFailures

  /v1/collections/{collection}/fairness:
    parameters: *inCollection
    get:
      operationId: getFairness
      tags: [collections]
      x-role: read
      summary: Report on a collection's load and its repartitions
      description: It answers even while a group is down.
      parameters: *timed
      responses:
        200:
          description: The report.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Fairness"}
        <<: *lookupFailures

  /v1/domains/{domain}/files/{name}:
    parameters:
      - $ref: "#/components/parameters/domainName"
      - name: name
        in: path
        required: true
        description: >-
          A path of up to 512 bytes of UTF-8, with no control character and no level that is empty,
          `.` or `..`. Its slashes need no encoding.
        schema: {type: string, minLength: 1}
        example: match/goal.bin
    put:
      operationId: putFile
      tags: [files]
      x-role: write
      summary: Create or replace a file
      description: >-
        The body, of any type and up to 1 TiB, becomes the file whole or not at all, and is durable
        when the reply comes. It is a conflict if the name is a folder's, or lies within a file's.
      parameters:
        - name: attrs
          in: query
          description: The file's attributes, as a JSON object. `name`, `size` and `modified` are reserved.
          schema: {type: string}
          example: '{"minute":12}'
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifAbsent"
      requestBody:
        content: &fileBytes
          "*/*":
            schema: {type: string, format: binary}
      responses:
        200:
          description: The new version.
          headers:
            ETag: {$ref: "#/components/headers/ETag"}
          content: &file
            application/json:
              schema: {$ref: "#/components/schemas/File"}
        409: {$ref: "#/components/responses/Conflict"}
        412: {$ref: "#/components/responses/ConditionFailed"}
        <<: *failures
    get:
      operationId: getFile
      tags: [files]
      x-role: read
      summary: Read a file, or ranges of it
      description: >-
        All the bytes are of one version; if they cannot be had, the reply is broken off. Pictures,
        sound, video, `.txt` and `.json` get their type from the name, and the rest are downloads.
      parameters:
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/ifMatch"
        - {name: If-None-Match, in: header, description: The versions that the caller has., schema: {type: string}}
        - {name: Range, in: header, description: Up to 16 ranges of bytes., schema: {type: string}, example: bytes=0-1023}
        - {name: If-Range, in: header, description: Send the whole file unless it is at this version., schema: {type: string}}
      responses:
        200:
          description: The file.
          headers: &fileHeaders
            ETag: {$ref: "#/components/headers/ETag"}
            Last-Modified: {schema: {type: string}}
            Accept-Ranges: {schema: {type: string, enum: [bytes]}}
            Content-Disposition: {schema: {type: string}}
            Content-Range: {schema: {type: string}}
          content: *fileBytes
        206:
          description: The range, or several as `multipart/byteranges`.
          headers: *fileHeaders
          content: *fileBytes
        304:
          description: The caller has this version.
          headers:
            ETag: {$ref: "#/components/headers/ETag"}
        412: {$ref: "#/components/responses/ConditionFailed"}
        416: {$ref: "#/components/responses/BadRange"}
        <<: *lookupFailures
    delete:
      operationId: removeFile
      tags: [files]
      x-role: write
      summary: Delete a file
      description: >-
        Those who are reading it have two minutes to finish. With `If-Match` and an `Idempotency-Key`,
        a repeat succeeds too, and gives only the name and the version.
      parameters:
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/ifMatch"
      responses:
        200: {description: The file as it was., content: *file}
        412: {$ref: "#/components/responses/ConditionFailed"}
        <<: *lookupFailures

  /v1/domains/{domain}/files:
    parameters: &inDomain
      - $ref: "#/components/parameters/domainName"
    get:
      operationId: listFiles
      tags: [files]
      x-role: read
      summary: List files by name
      description: To find them by attribute, search or watch the collection `files:DOMAIN`.
      parameters:
        - {name: prefix, in: query, description: Only names that start so., schema: {type: string}}
        - {name: after, in: query, description: Only names that sort after this., schema: {type: string}}
        - {name: limit, in: query, description: The most files and folders to give., schema: {type: integer, minimum: 1, maximum: 1000, default: 1000}}
        - {name: shallow, in: query, description: Give folders in place of the files that have a slash after the prefix., schema: {type: boolean}}
        - $ref: "#/components/parameters/timeout"
      responses:
        200:
          description: One page.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Listing"}
        <<: *lookupFailures

  /v1/domains:
    get:
      operationId: listDomains
      tags: [files]
      x-role: read
      summary: List the domains
      description: A limited token sees only its own.
      parameters: *timed
      responses:
        200:
          description: Those that the token reaches, by name.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Domains"}
        <<: *failures

  /v1/domains/{domain}:
    parameters: *inDomain
    put:
      operationId: declareDomain
      tags: [files]
      x-role: admin
      summary: Make a domain, or change it
      description: A domain also comes into being with its first file.
      parameters: *timed
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/DomainSpec"}
            example: {block_size: 1048576, writers: all}
      responses:
        200: {$ref: "#/components/responses/DomainReply"}
        <<: *failures
    get:
      operationId: describeDomain
      tags: [files]
      x-role: read
      summary: Describe a domain
      description: It exists once it has been declared or written to.
      parameters: *timed
      responses:
        200: {$ref: "#/components/responses/DomainReply"}
        <<: *lookupFailures
    delete:
      operationId: dropDomain
      tags: [files]
      x-role: admin
      summary: Delete a domain
      description: It is a conflict unless the domain is empty.
      parameters: *timed
      responses:
        200: {$ref: "#/components/responses/DomainReply"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *lookupFailures

  /v1/domains/{domain}/reads/{step}:
    parameters:
      - $ref: "#/components/parameters/domainName"
      - {name: step, in: path, required: true, schema: {type: string, enum: [open, read, get-block, list-blocks]}, example: open}
    post:
      operationId: takeReadStep
      tags: [files]
      x-role: read
      x-internal: true
      summary: Read a block at a time
      description: For the Go client, and for a cluster whose lower tier this one is.
      parameters: *timed
      requestBody: &fileStep
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Step"}
            example: {name: match/goal.bin}
      responses: &fileStepReply
        200:
          description: The step is done.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Step"}
        409: {$ref: "#/components/responses/Conflict"}
        412: {$ref: "#/components/responses/ConditionFailed"}
        <<: *lookupFailures

  /v1/domains/{domain}/writes/{step}:
    parameters:
      - $ref: "#/components/parameters/domainName"
      - name: step
        in: path
        required: true
        schema: {type: string, enum: [begin, write, settle, commit, abandon, put-blocks, delete-blocks]}
        example: begin
    post:
      operationId: takeWriteStep
      tags: [files]
      x-role: write
      x-internal: true
      summary: Write a block at a time
      description: For the Go client, and for a cluster whose lower tier this one is.
      parameters: *timed
      requestBody: *fileStep
      responses: *fileStepReply

  /v1/cache:
    get:
      operationId: getCache
      tags: [files]
      x-role: read
      summary: Count the hits, misses and flushes of each tier
      description: Every server is asked, and has a second to answer.
      parameters: *timed
      responses:
        200:
          description: Every server's figures.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Cache"}
        <<: *failures

  /v1/status:
    get:
      operationId: getStatus
      tags: [cluster]
      x-role: read
      summary: Describe the cluster
      description: The servers and their groups, as the server that is asked sees them.
      parameters: *timed
      responses:
        200:
          description: The cluster.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        <<: *failures

  /v1/servers/{name}:
    delete:
      operationId: removeServer
      tags: [cluster]
      x-role: admin
      summary: Take a server out of the cluster
      description: >-
        The reply comes once its data has moved to the others. After a timeout the removal goes
        on. It is a conflict if no running server would be left.
      parameters:
        - {name: name, in: path, required: true, description: The server's name., schema: {type: string}, example: s4}
        - $ref: "#/components/parameters/timeout"
      responses:
        200:
          description: The server has left.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Removal"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *lookupFailures

  /v1/check:
    post:
      operationId: checkCluster
      tags: [cluster]
      x-role: admin
      summary: Compare homes, regions and replicas
      description: Writes go on meanwhile. The reply is 200 even if it finds problems.
      parameters: *timed
      responses:
        200:
          description: What was compared, and what differed.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Check"}
        <<: *failures

  /v1/recover:
    post:
      operationId: recoverCluster
      tags: [cluster]
      x-role: admin
      summary: Go on after a group has lost most of its servers
      description: >-
        Each such group is made anew from its best survivor, which may lose the last writes. It
        is a conflict if a group has its majority but no leader.
      parameters: *timed
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Recover"}
            example: {dry_run: true}
      responses:
        200:
          description: What was done, or would be.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Recovery"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *failures

  /v1/tokens:
    get:
      operationId: listTokens
      tags: [access]
      x-role: admin
      summary: List the tokens
      description: It is a conflict on a server without a secret.
      parameters: *timed
      responses:
        200:
          description: What each allows, oldest first.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/AccessTokens"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *failures
    post:
      operationId: createToken
      tags: [access]
      x-role: admin
      summary: Make a token
      description: >-
        The token is shown once. If the reply is lost, revoke that name and ask again. It is a
        conflict if the name is taken.
      parameters: *timed
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Grant"}
            example: {name: buses, role: write, collections: [fleet]}
      responses:
        200: {$ref: "#/components/responses/AccessTokenReply"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *failures

  /v1/tokens/{name}:
    delete:
      operationId: revokeToken
      tags: [access]
      x-role: admin
      summary: Revoke a token
      description: Its watches, reads and devices' connections end.
      parameters:
        - {name: name, in: path, required: true, description: The token's name., schema: {type: string}, example: buses}
        - $ref: "#/components/parameters/timeout"
      responses:
        200: {$ref: "#/components/responses/AccessTokenReply"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *lookupFailures

  /ca.pem:
    get:
      operationId: getAuthority
      tags: [access]
      security: []
      summary: Get the certificate of the servers' authority
      description: It is only as sound as the connection that it came over.
      responses:
        200:
          description: The certificate.
          content:
            application/x-pem-file:
              schema: {type: string}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *anyFailure

  /v1/backup:
    post:
      operationId: backup
      tags: [backup]
      x-role: admin
      summary: Save every collection
      description: >-
        The backup has every write that was acknowledged before it began. If it fails, the reply
        is broken off.
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Backup"}
            example: {}
      responses:
        200:
          description: The backup, as `parterre restore` reads it.
          content:
            application/vnd.parterre.backup:
              schema: {type: string, format: binary}
        <<: *failures

  /v1/restore/check:
    post:
      operationId: checkRestore
      tags: [backup]
      x-role: admin
      x-internal: true
      summary: Begin a restore
      description: >-
        The first step of `parterre restore`, whose bodies may change. It is a conflict if one of
        the collections has records, unless they are to be merged.
      parameters: *timed
      requestBody: &restore
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Restore"}
            example: {backup: JWLXQ5ZC7TK2N4RYB6DMAHE3FU, collections: [depots]}
      responses: &restoreStep
        200:
          description: The step is done.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Empty"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *failures

  /v1/restore/collection:
    post:
      operationId: restoreCollection
      tags: [backup]
      x-role: admin
      x-internal: true
      summary: Declare a collection of a backup
      description: The second step of `parterre restore`, whose bodies may change.
      parameters: *timed
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/SavedCollection"}
            example: {name: depots, attributes: [{name: bays, type: int}], repartition: auto}
      responses: *restoreStep

  /v1/restore/records:
    post:
      operationId: restoreRecords
      tags: [backup]
      x-role: admin
      x-internal: true
      summary: Add records of a backup
      description: The third step of `parterre restore`, whose bodies may change. Ids that are taken are left as they are.
      parameters: *timed
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/RestoreRecords"}
            example: {collection: depots, claim_for: JWLXQ5ZC7TK2N4RYB6DMAHE3FU, above: 7, records: [{id: north, version: 7, attrs: {bays: 12}}]}
      responses:
        200:
          description: How many were not written.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Restored"}
        409: {$ref: "#/components/responses/Conflict"}
        <<: *lookupFailures

  /v1/restore/finish:
    post:
      operationId: finishRestore
      tags: [backup]
      x-role: admin
      x-internal: true
      summary: End a restore
      description: The last step of `parterre restore`, whose bodies may change.
      parameters: *timed
      requestBody: *restore
      responses: *restoreStep

  /healthz:
    get:
      operationId: getHealth
      tags: [server]
      security: []
      summary: Show that the process is alive
      description: It answers plain HTTP even on a server with a secret.
      parameters: *timed
      responses:
        200: {$ref: "#/components/responses/ProbeReply"}
        <<: *anyFailure

  /readyz:
    get:
      operationId: getReadiness
      tags: [server]
      security: []
      summary: Show that reads and writes can be served
      description: >-
        It succeeds once this server's replicas have caught up, and while its group has a leader.
        It answers plain HTTP even on a server with a secret.
      parameters: *timed
      responses:
        200: {$ref: "#/components/responses/ProbeReply"}
        503: {$ref: "#/components/responses/Unavailable"}
        <<: *anyFailure

  /metrics:
    get:
      operationId: getMetrics
      tags: [server]
      x-role: read
      summary: Get the server's metrics
      description: It takes a token that is not limited to some collections or namespaces.
      responses:
        200:
          description: The series, in Prometheus's text format.
          content:
            text/plain:
              schema: {type: string}
        <<: *failures

  /openapi.json:
    get:
      operationId: getOpenAPI
      tags: [server]
      security: []
      summary: Get this document
      description: It describes the release that the server runs.
      responses:
        200:
          description: The document.
          content:
            application/json:
              schema: {type: object, additionalProperties: true}
        <<: *anyFailure

  /v1/basil:
    get:
      operationId: connectDevice
      tags: [server]
      x-role: read
      x-internal: true
      summary: Connect a device of Basil
      description: The request opens a WebSocket, whose protocol is private to the Go package `basil`.
      responses:
        101:
          description: The WebSocket is open.
        <<: *failures

# No two components share a name, in any case, since generators make a type of each.
components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: >-
        A cluster with a secret needs a token, which `parterre token create` makes. Its role is
        `read`, `write` or `admin`, and each may do all that those before it may.

  parameters:
    collectionName:
      name: collection
      in: path
      required: true
      description: Up to 255 bytes of any UTF-8, percent-encoded.
      schema: {type: string, minLength: 1}
      example: fleet
    domainName:
      name: domain
      in: path
      required: true
      description: Up to 64 of `a-z`, `0-9`, `-` and `_`.
      schema: {type: string, minLength: 1}
      example: clips
    timeout:
      name: timeout
      in: query
      description: >-
        How long the server may work, waiting for an election included; at most `10m`. The default
        is 10 s, or 10 min for a repartition, a drop, a removal, a check, a recovery and the end of
        a restore. A record write gives up after 50 s regardless. For a file's bytes it bounds the
        wait for each block, and is 30 s by default.
      schema: {$ref: "#/components/schemas/Duration"}
    wait:
      name: wait
      in: query
      description: Answer once the write is durable, possibly before it is searchable.
      schema: {type: string, enum: [stored]}
    part:
      name: part
      in: query
      description: >-
        The request's ops are numbers N, N+1 and so on of all that share its `Idempotency-Key`, and
        each number is applied once. Every request under such a key must have `part`.
      schema: {type: integer, minimum: 0, maximum: 9999}
    requestKey:
      name: Idempotency-Key
      in: header
      description: >-
        A write with a key is applied once, however often it is sent and to whichever server, for at
        least a minute. Use a fresh random key for each write, and the same one for its retries.
      schema: {type: string, minLength: 1, maxLength: 255}
    ifMatch:
      name: If-Match
      in: header
      description: Go on only if the record is at this version, or with `*` if it exists.
      schema: {type: string}
      example: '"7"'
    ifAbsent:
      name: If-None-Match
      in: header
      description: With `*`, write only if there is no such record.
      schema: {type: string, pattern: '^\*$'}

  headers:
    ETag:
      description: The record's version, in quotes.
      required: true
      schema: {type: string, pattern: '^"[0-9]+"$'}
    RetryAfter:
      description: Seconds to wait before trying again.
      required: true
      schema: {type: integer}

  responses:
    WrittenReply:
      description: The write is durable, and unless `wait` says otherwise, searchable.
      headers:
        ETag: {$ref: "#/components/headers/ETag"}
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Written"}
    CollectionReply:
      description: The collection.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Collection"}
    DomainReply:
      description: The domain.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Domain"}
    AccessTokenReply:
      description: What the token allows.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/AccessToken"}
    ProbeReply:
      description: It is.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Probe"}

    BadRequest:
      description: The request can never succeed as it stands.
      x-codes: [bad_request, bad_filter, bad_value, bad_cursor, bad_token, over_limit]
      content: &problem
        application/problem+json:
          schema: {$ref: "#/components/schemas/Problem"}
    Unauthorized:
      description: The token is missing, unknown or revoked, or came without TLS.
      x-codes: [unauthorized]
      headers:
        WWW-Authenticate:
          description: The scheme to use.
          required: true
          schema: {type: string, example: Bearer}
      content: *problem
    Forbidden:
      description: The token does not allow it, it came from a web page of another origin, the collection is reserved, or the domain is read-only.
      x-codes: [denied, cross_origin, forbidden]
      content: *problem
    NotFound:
      description: There is no such record, collection, file, domain, server, token or path.
      x-codes: [not_found, collection_not_found, no_route]
      content: *problem
    Conflict:
      description: The request contradicts the state of the collection or the cluster.
      x-codes: [conflict]
      content: *problem
    ConditionFailed:
      description: The condition does not hold.
      x-codes: [condition_failed]
      content: *problem
    TooLarge:
      description: The body is over 16 MiB, or a record over 64 KiB.
      x-codes: [too_large]
      content: *problem
    BadRange:
      description: The range is malformed, or starts past the end of the file.
      x-codes: [bad_range]
      headers:
        Content-Range: {required: true, schema: {type: string, example: "bytes */1024"}}
      content: *problem
    KeyReused:
      description: The request key came before, with different content.
      x-codes: [key_reused]
      content: *problem
    Overloaded:
      description: Too much is in flight, or the server is short of disk or memory.
      x-codes: [overloaded]
      headers: &retry
        Retry-After: {$ref: "#/components/headers/RetryAfter"}
      content: *problem
    Unavailable:
      description: A group has no leader or cannot be reached, or the timeout passed.
      x-codes: [unavailable]
      headers: *retry
      content: *problem
    OtherFailure:
      description: The method or the body cannot be taken, or the server has failed.
      x-codes: [method_not_allowed, too_slow, too_large, unsupported_media_type, internal]
      content: *problem

  schemas:
    # Values
    Value:
      description: >-
        An attribute's value: a `float`, an `int` (exact in 64 bits), a `string`, a `time` (RFC 3339),
        a `bool` or a `set` of strings. `null` is missing.
      anyOf:
        - {type: number, format: double}
        - {type: integer, format: int64}
        - {type: string, nullable: true}
        - {type: boolean}
        - {type: array, items: {type: string}}
    Attrs:
      description: >-
        Attributes by name. One that is new takes its type from the value: a number makes a `float`,
        and an array a `set`. An `int` or a `time` must be declared first.
      type: object
      additionalProperties: {$ref: "#/components/schemas/Value"}
      example: {lat: 30.27, lon: -97.74, battery: 18, kind: bus}
    AttributeType:
      description: The type of an attribute, which it keeps for good.
      type: string
      enum: [float, int, string, bool, time, set]
    Duration:
      description: A positive length of time, in `ns`, `us`, `ms`, `s`, `m` and `h`, such as `500ms` or `1h30m`.
      type: string
      example: 30s
    Empty:
      description: An object with nothing to say.
      type: object
      properties: {}

    # Records
    Content:
      description: What a put or a patch writes.
      type: object
      additionalProperties: false
      properties: &content
        attrs: {$ref: "#/components/schemas/Attrs"}
        value: &value {type: string, format: byte, description: "Opaque bytes, which are stored but never searched."}
        ttl: {type: string, description: "Delete the record after this long, such as `30s` or `1h30m`; at most 100 years."}
    Written:
      description: A write that has happened.
      type: object
      required: [id, version]
      properties: &written
        id: {type: string}
        version: {type: integer, format: int64, description: "Higher than any that the id has had, perhaps by more than one."}
      example: {id: bus-7, version: 7}
    Record:
      description: A stored record.
      type: object
      required: [id, version, attrs]
      properties: &record
        <<: *written
        attrs: {$ref: "#/components/schemas/Attrs"}
        value: *value
        expires: {type: string, format: date-time, description: The record is deleted within a second of this time.}
      example: {id: bus-7, version: 7, attrs: {lat: 30.27, lon: -97.74, battery: 18, kind: bus}}
    Op:
      description: One write of a batch.
      type: object
      additionalProperties: false
      required: [op, id]
      properties:
        op: {type: string, enum: [put, patch, delete]}
        id: {type: string}
        <<: *content
        if_version: {type: integer, format: int64, minimum: 1, description: Write only if the record is at this version.}
        if_absent: {type: boolean, description: Write only if there is no such record.}
        if_present: {type: boolean, description: Write only if there is one.}
    Batch:
      description: Writes to many records.
      type: object
      additionalProperties: false
      required: [ops]
      properties:
        ops: {type: array, maxItems: 10000, items: {$ref: "#/components/schemas/Op"}}
    Result:
      description: The outcome of one op, with either a `version` or an `error`.
      type: object
      required: [id]
      properties:
        <<: *written
        error: {$ref: "#/components/schemas/Problem"}
    Results:
      description: The outcomes of a batch.
      type: object
      required: [results]
      properties:
        results: {type: array, items: {$ref: "#/components/schemas/Result"}}
      example: {results: [{id: tram-1, version: 8}]}
    Gets:
      description: The records to read.
      type: object
      additionalProperties: false
      required: [ids]
      properties:
        ids: {type: array, maxItems: 1000, items: {type: string}}
    Found:
      description: A record, or its id with an `error`.
      type: object
      required: [id]
      properties:
        <<: *record
        error: {$ref: "#/components/schemas/Problem"}
    Finds:
      description: The outcomes of reading many records.
      type: object
      required: [results]
      properties:
        results: {type: array, items: {$ref: "#/components/schemas/Found"}}
      example: {results: [{id: tram-1, version: 8, attrs: {battery: 90}}]}

    # Searches and watches
    Search:
      description: Which records to find, and in what order.
      type: object
      additionalProperties: false
      properties:
        filter:
          type: string
          description: >-
            A subset of OGC CQL2 text, which reads like SQL's `WHERE`, with `DWITHIN(position, POINT(LON LAT),
            METRES)` and `?` placeholders. Without one, every record matches.
        params:
          type: array
          items: {$ref: "#/components/schemas/Value"}
          description: Values for the placeholders, in order. Pass users' text here.
        select: {type: string, enum: [records, ids, count], description: What to return; `records` if left out.}
        order_by: {type: string, description: "An attribute to sort by, in place of the id. A missing value sorts lowest, and ties go by id."}
        descending: {type: boolean, description: "Reverse the order, apart from ties."}
        near: {$ref: "#/components/schemas/Point"}
        limit: {type: integer, minimum: 1, maximum: 10000, description: "Records in a page; 1,000 if left out."}
        cursor: {type: string, description: That of the previous page. It is good on any server.}
        consistency:
          type: string
          enum: [strong, stale]
          description: >-
            A strong search, as by default, reflects every write acknowledged before it began. A stale
            one needs no leader.
        passive: {type: boolean, description: Keep it out of the demand that moves the cuts. It is for monitors and other onlookers.}
    Point:
      description: Sorts by distance from here, and leaves out records with no position. It excludes `order_by`.
      type: object
      additionalProperties: false
      required: [lat, lon]
      properties:
        lat: {type: number, format: double, minimum: -90, maximum: 90}
        lon: {type: number, format: double, minimum: -180, maximum: 180}
    Page:
      description: Matches, as `records`, `ids` or a `count`, whichever was selected.
      type: object
      required: [regions]
      properties:
        records: {type: array, items: {$ref: "#/components/schemas/Record"}}
        ids: {type: array, items: {type: string}}
        count: {type: integer}
        regions: {type: array, items: {type: integer}, description: The groups that were read.}
        cursor: {type: string, description: Present only when more follows. Send the same search again with it.}
      example: {records: [{id: bus-7, version: 7, attrs: {battery: 18, kind: bus}}], regions: [0, 2]}
    Searches:
      description: Several searches.
      type: object
      additionalProperties: false
      required: [searches]
      properties:
        searches: {type: array, maxItems: 64, items: {$ref: "#/components/schemas/Search"}}
    Answer:
      description: The outcome of one search, with either a `page` or an `error`.
      type: object
      properties:
        page: {$ref: "#/components/schemas/Page"}
        error: {$ref: "#/components/schemas/Problem"}
    Answers:
      description: The outcomes of several searches.
      type: object
      required: [results]
      properties:
        results: {type: array, items: {$ref: "#/components/schemas/Answer"}}
      example: {results: [{page: {ids: [bus-7], regions: [0]}}, {page: {count: 2, regions: [0, 1, 2]}}]}
    Change:
      description: The record that a watch's event is about.
      type: object
      required: [id, version, attrs]
      properties:
        <<: *record
        reason:
          type: string
          enum: [changed, deleted, expired]
          description: Why it exits. If it changed, it is shown as it is now, and otherwise with its last attributes.
      example: {id: bus-7, version: 9, attrs: {battery: 100}, reason: changed}

    # Collections
    Collections:
      description: The collections.
      type: object
      required: [collections]
      properties:
        collections: {type: array, items: {type: string}}
      example: {collections: [depots, fleet]}
    Position:
      description: >-
        The attributes that hold latitude and longitude. Undeclared, they are `lat` or `latitude`, and
        `lon`, `lng`, `long` or `longitude`, in any case.
      type: object
      additionalProperties: false
      required: [lat, lon]
      properties:
        lat: {type: string}
        lon: {type: string}
    RepartitionMode:
      description: Whether the cuts follow demand, as by default, or move only on request.
      type: string
      enum: [auto, manual]
    Spec:
      description: What is declared of a collection.
      type: object
      additionalProperties: false
      properties: &spec
        attributes: {type: object, additionalProperties: {$ref: "#/components/schemas/AttributeType"}}
        position: {$ref: "#/components/schemas/Position"}
        axis: {type: string, description: "The attribute whose values are cut into regions. Undeclared, the cluster chooses."}
        repartition: {$ref: "#/components/schemas/RepartitionMode"}
    Collection:
      description: A collection and its regions.
      type: object
      required: [name, attributes, repartition, epoch, moving, regions]
      properties:
        name: {type: string}
        <<: *spec
        epoch: &epoch {type: integer, format: int64, description: The number of the map of regions. None is used twice.}
        moving: {type: boolean, description: Whether a repartition is under way.}
        step: {type: string, description: "The step of that, which is `filling`, `retiring` or `sweeping`; or `dropping`."}
        regions:
          type: array
          items: {$ref: "#/components/schemas/Region"}
          description: One for each group. After a write there are none if one could not be read just then.
        uneven: {$ref: "#/components/schemas/Uneven"}
        last_decision: {$ref: "#/components/schemas/Decision"}
      example:
        name: fleet
        attributes: {lat: float, lon: float, battery: float}
        position: {lat: lat, lon: lon}
        axis: lat
        repartition: auto
        epoch: 3
        moving: false
        regions:
          - {group: 0, bounds: {lat: [null, 30.25]}, records: 512, update_touches: 940, search_touches: 61}
          - {group: 1, bounds: {lat: [30.25, null]}, records: 488, update_touches: 902, search_touches: 75}
    Region:
      description: One group's share of a collection. Touches are its demand over the last 5 s, or since the last move.
      type: object
      required: [group, bounds, records, update_touches, search_touches]
      properties:
        group: {type: integer}
        bounds:
          type: object
          additionalProperties: {type: array, minItems: 2, maxItems: 2, items: {$ref: "#/components/schemas/Value"}}
          description: Its range on the axis, where `null` is unbounded. It is empty while there are no cuts.
        records: {type: integer}
        update_touches: {type: integer, format: int64}
        search_touches: {type: integer, format: int64}
    Plan:
      description: Where to cut.
      type: object
      additionalProperties: false
      properties:
        axis: {type: string, description: The attribute to cut. Naming it declares it.}
        cuts:
          type: array
          items: {$ref: "#/components/schemas/Value"}
          description: Rising values, one fewer than there are groups. A value on a cut belongs to the region above.
    Uneven:
      description: Why the load cannot be evened.
      type: object
      required: [cause, detail]
      properties:
        cause: {type: string, description: "`hot_id`, `moving_demand`, `conflict`, `indivisible`, `manual` or `outage`."}
        detail: {type: string, description: The same for people.}
        id: {type: string, description: "The record that is to blame, if one is."}
    Decision:
      description: One repartition. A JFI is left out if there was too little demand to tell.
      type: object
      required: [time, epoch, reason, detail, cuts, records_moved]
      properties:
        time: {type: string, format: date-time}
        epoch: *epoch
        reason: {type: string, description: "`first_cuts`, `regrouping`, `drift`, `axis` or `request`."}
        detail: {type: string, description: The same for people.}
        axis: {type: string, description: Left out if the map places records by id.}
        cuts: {type: array, items: {$ref: "#/components/schemas/Value"}}
        jfi_before: {type: number, format: double, description: "Of the demand that led to it, under the old map."}
        jfi_planned: {type: number, format: double, description: Of the same demand under the new map.}
        jfi_after: {type: number, format: double, description: Of the demand that followed.}
        records_moved: {type: integer, description: 0 until the new map is in use.}
    Fairness:
      description: >-
        How evenly a collection's load falls. Jain's fairness index (JFI) is 1 when it is even, and 1/k
        when one of k regions takes it all.
      type: object
      required: [collection, epoch, now, jfi_records, regions, servers, history, decisions]
      properties:
        collection: {type: string}
        axis: {type: string}
        epoch: *epoch
        now: {$ref: "#/components/schemas/Figures"}
        jfi_records: {type: number, format: double, description: The JFI of the regions' records.}
        uneven: {$ref: "#/components/schemas/Uneven"}
        regions: {type: array, items: {$ref: "#/components/schemas/Region"}}
        servers: {type: array, items: {$ref: "#/components/schemas/ServerLoad"}}
        history:
          type: array
          items: {$ref: "#/components/schemas/Figures"}
          description: Each 5 s of the last ten minutes in which there were operations, oldest first.
        decisions:
          type: array
          items: {$ref: "#/components/schemas/Decision"}
          description: The last 128 repartitions, oldest first.
    Figures:
      description: The load of 5 s. Without touches, every JFI is 1.
      type: object
      required: [time, updates, searches, rho, jfi_updates, jfi_searches, jfi_weighted, busiest_over_mean]
      properties:
        time: {type: string, format: date-time, description: When the stretch ended.}
        updates: {type: integer, format: int64}
        searches: {type: integer, format: int64}
        rho: {type: number, format: double, description: The searches' share of the operations.}
        jfi_updates: {type: number, format: double}
        jfi_searches: {type: number, format: double}
        jfi_weighted: {type: number, format: double, description: "Of both kinds of touch, weighted by `rho`."}
        busiest_over_mean: {type: number, format: double, description: The busiest region's weighted load over the mean.}
      example: {time: "2017-04-18T23:00:05Z", updates: 950, searches: 50, rho: 0.05, jfi_updates: 0.99, jfi_searches: 0.97, jfi_weighted: 0.99, busiest_over_mean: 1.08}
    ServerLoad:
      description: What a collection asked of one server. A message is a change that it applied, or a search that it answered.
      type: object
      required: [name, group, up, messages, total_messages]
      properties:
        name: {type: string}
        group: {type: integer}
        up: {type: boolean}
        messages: {type: integer, format: int64, description: In the last 5 s.}
        total_messages: {type: integer, format: int64, description: Since the server started.}

    # The cluster
    Status:
      description: The servers and their groups. Servers go by name, and a leader is empty while there is none.
      type: object
      required: [servers, groups, metadata_leader, metadata_voters, settled]
      properties:
        servers: {type: array, items: {$ref: "#/components/schemas/Server"}}
        groups: {type: array, items: {$ref: "#/components/schemas/Group"}}
        metadata_leader: {type: string}
        metadata_voters: {type: array, items: {type: string}}
        settled: {type: boolean, description: No change of members or groups is under way or due.}
        regrouping: {type: string, description: The step of a regrouping or a recovery that is under way.}
      example:
        servers: [{name: s1, addr: "127.0.0.1:7470", group: 0, up: true, state: member}]
        groups: [{id: 0, leader: s1, servers: [s1], voters: [s1], slots: [[0, 1023]]}]
        metadata_leader: s1
        metadata_voters: [s1]
        settled: true
    Server:
      description: One server of the cluster.
      type: object
      required: [name, addr, group, up, state]
      properties:
        name: {type: string}
        addr: {type: string, description: Its address for clients.}
        group: {type: integer, description: -1 while it is in none.}
        up: {type: boolean}
        state: {type: string, enum: [member, joining, leaving, lost]}
        trouble: {type: string, description: "What it is short of, that a replica cannot run, or what keeps it from leaving."}
    Group:
      description: One Raft group.
      type: object
      required: [id, leader, servers, voters, slots]
      properties:
        id: {type: integer}
        leader: {type: string}
        servers: {type: array, items: {type: string}}
        voters: {type: array, items: {type: string}}
        slots: {$ref: "#/components/schemas/Slots"}
    Slots:
      description: The inclusive ranges of id slots whose home a group is.
      type: array
      items: {type: array, minItems: 2, maxItems: 2, items: {type: integer}}
    Removal:
      description: A server that has left.
      type: object
      required: [name]
      properties:
        name: {type: string}
      example: {name: s4}
    Check:
      description: The result of comparing homes, regions and replicas.
      type: object
      required: [problems, collections, records, replicas]
      properties:
        problems: {type: array, items: {type: string}, description: "Each difference, and each server that could not be asked."}
        collections: {type: integer}
        records: {type: integer}
        replicas: {type: integer}
      example: {problems: [], collections: 2, records: 1000, replicas: 9}
    Recover:
      description: How to recover.
      type: object
      additionalProperties: false
      properties:
        dry_run: {type: boolean, description: "Say what would be done, and change nothing."}
    Recovery:
      description: What was done about lost majorities, or would be.
      type: object
      required: [done, groups, removed]
      properties:
        done: {type: boolean}
        groups: {type: array, items: {$ref: "#/components/schemas/RecoveredGroup"}}
        removed: {type: array, items: {type: string}, description: The servers that are given up.}
      example: {done: false, groups: [], removed: []}
    RecoveredGroup:
      description: A group that is made anew.
      type: object
      required: [group, server, slots, may_be_lost]
      properties:
        group: {type: integer, description: -1 for the metadata group.}
        server: {type: string, description: The survivor that it goes on from.}
        slots: {$ref: "#/components/schemas/Slots"}
        may_be_lost: {type: string, description: For people.}
    Probe:
      description: A sign of life.
      type: object
      required: [status]
      properties:
        status: {type: string, example: ok}

    # Tokens
    Role:
      description: "`read` may get, search and watch; `write` may also write and declare; `admin` may do everything."
      type: string
      enum: [read, write, admin]
    Grant:
      description: A token to make. With any of the lists, it reaches nothing else.
      type: object
      additionalProperties: false
      required: [name, role]
      properties:
        <<: &access
          name: {type: string}
          role: {$ref: "#/components/schemas/Role"}
          collections: {type: array, maxItems: 64, items: {type: string}}
          namespaces: {type: array, maxItems: 64, items: {type: string}, description: Of Basil.}
          domains: {type: array, maxItems: 64, items: {type: string}, description: Of files.}
        hash: {type: string, format: byte, description: "The SHA-256 of a token that the Go client has made itself, so that it may retry."}
    AccessToken:
      description: What a token allows.
      type: object
      required: [name, role, created]
      properties:
        <<: *access
        created: {type: string, format: date-time}
        token: {type: string, description: "Given once, by the server that makes it."}
      example: {name: buses, role: write, collections: [fleet], created: "2017-04-18T23:00:00Z"}
    AccessTokens:
      description: The tokens.
      type: object
      required: [tokens]
      properties:
        tokens: {type: array, items: {$ref: "#/components/schemas/AccessToken"}}

    # Files
    File:
      description: One version of a file.
      type: object
      required: [name, version, size, modified, attrs]
      properties:
        name: {type: string}
        version: {type: integer, format: int64}
        size: {type: integer, format: int64}
        modified: {type: string, format: date-time}
        attrs: {$ref: "#/components/schemas/Attrs"}
      example: {name: match/goal.bin, version: 7, size: 1048576, modified: "2017-04-18T23:00:00Z", attrs: {minute: 12}}
    Listing:
      description: Files and folders, each in byte order of their names.
      type: object
      required: [files]
      properties:
        files: {type: array, items: {$ref: "#/components/schemas/File"}}
        folders: {type: array, items: {type: string}, description: Each ends in a slash.}
        next: {type: string, description: "If more may follow, the `after` that gives it."}
    DomainSpec:
      description: What it leaves out stays as it is.
      type: object
      additionalProperties: false
      properties: &domainSettings
        block_size: {type: integer, minimum: 1024, maximum: 8388608, description: Of new files; 262144 at first.}
        writers: {type: string, enum: [all, admins, none], description: "Which of the tokens that may write may do so here; `all` at first."}
    Domain:
      description: A set of files with its own block size and access rights.
      type: object
      required: [name, block_size, writers]
      properties:
        <<: *domainSettings
        name: {type: string}
    Domains:
      description: The domains.
      type: object
      required: [domains]
      properties:
        domains: {type: array, items: {$ref: "#/components/schemas/Domain"}}
    Step:
      description: Private to Parterre's own clients.
      type: object
      additionalProperties: true
    Cache:
      description: The cache of the whole cluster.
      type: object
      required: [servers]
      properties:
        servers: {type: array, items: {$ref: "#/components/schemas/CacheStats"}}
        silent: {type: array, items: {type: string}, description: The names of the servers that did not answer.}
    CacheStats:
      description: One server's share. Its counts begin at the server's start.
      type: object
      required: [server, budget, bytes, dirty_limit, dirty_bytes, blocks, items, evictions, lacking_copy, repairing, tiers]
      properties:
        server: {type: string}
        budget: {type: integer, format: int64, description: "The bound on `bytes`."}
        bytes: {type: integer, format: int64}
        dirty_limit: {type: integer, format: int64, description: "The bound on `dirty_bytes`."}
        dirty_bytes: {type: integer, format: int64, description: Those that the next tier does not have yet.}
        blocks: {type: integer}
        items: {type: integer, description: Of memcached clients.}
        evictions: {type: integer, format: int64}
        lacking_copy: {type: integer, description: The blocks in its folder that no other server is known to have.}
        repairing: {type: boolean, description: "True until it has seen each block of its folder on the servers that should have it. Meanwhile `lacking_copy` may be too low."}
        tiers: {type: array, items: {$ref: "#/components/schemas/TierStats"}, description: From its memory down.}
    TierStats:
      description: What one server has asked of one tier.
      type: object
      required: [kind, hits, misses, flushes, errors]
      properties:
        kind: {type: string, enum: [memory, folder, s3, cluster, below], description: "`cluster` is another cluster's memory, and `below` what lies under that."}
        hits: {type: integer, format: int64}
        misses: {type: integer, format: int64}
        flushes: {type: integer, format: int64, description: "Blocks written out of memory, or into a lower tier."}
        errors: {type: integer, format: int64}
        trouble: {type: string, description: "Why the latest read or write failed, if it did."}

    # Backups
    Backup:
      description: Which collections to save.
      type: object
      additionalProperties: false
      properties:
        after: {type: string, description: "Only those that sort after this name, to go on with a backup that broke off."}
    Restore:
      description: The backup that is being restored.
      type: object
      additionalProperties: false
      required: [backup]
      properties:
        backup: {type: string, description: Its id.}
        collections: {type: array, items: {type: string}}
        merge: {type: boolean, description: The collections may have records already.}
    SavedCollection:
      description: What a backup has of a collection's declaration.
      type: object
      additionalProperties: false
      required: [name, attributes, repartition]
      properties:
        name: {type: string}
        attributes: {type: array, items: {$ref: "#/components/schemas/SavedAttribute"}, description: In the order of their making.}
        position: {$ref: "#/components/schemas/Position"}
        axis: {type: string}
        repartition: {$ref: "#/components/schemas/RepartitionMode"}
    SavedAttribute:
      description: One attribute of a saved collection.
      type: object
      additionalProperties: false
      required: [name, type]
      properties:
        name: {type: string}
        type: {$ref: "#/components/schemas/AttributeType"}
    RestoreRecords:
      description: Records of a backup.
      type: object
      additionalProperties: false
      required: [collection, above, records]
      properties:
        collection: {type: string}
        claim_for: {type: string, description: "The id of the backup, whose restore first claims the collection."}
        above: {type: integer, format: int64, description: Every version that is given is higher than this.}
        records: {type: array, items: {$ref: "#/components/schemas/Record"}}
    Restored:
      description: The records that were passed over.
      type: object
      required: [present, expired]
      properties:
        present: {type: integer, description: Their ids were taken.}
        expired: {type: integer}
      example: {present: 0, expired: 2}

    # Errors
    Problem:
      description: An RFC 9457 problem document.
      type: object
      required: [title, status, code, detail]
      properties:
        title: {type: string, description: The phrase of the HTTP status.}
        status: {type: integer}
        code: {$ref: "#/components/schemas/ProblemCode"}
        detail: {type: string, description: "The cause, for people."}
        outcome:
          type: string
          enum: [not_applied, unknown]
          description: >-
            On every failed write, whether this attempt surely did not happen or may have. Retry an
            `unknown` one with the same `Idempotency-Key`.
        position: {type: integer, description: "Where a filter went wrong, in characters from 1."}
      example: {title: Not Found, status: 404, code: not_found, detail: there is no record "bus-9", outcome: not_applied}
    ProblemCode:
      type: string
      description: |
        The stable name of a kind of failure.

        | Code | Cause |
        |---|---|
        | `bad_request` | A malformed body, header or parameter |
        | `bad_filter` | A bad filter, or an unknown attribute in one |
        | `bad_value` | A value that its attribute cannot hold |
        | `bad_cursor` | A damaged cursor, or one from another order |
        | `bad_token` | A damaged token of a watch |
        | `bad_range` | A range that the file does not have |
        | `over_limit` | Past a limit, which the detail names |
        | `unauthorized` | The access token is missing, unknown or revoked |
        | `denied` | The token's role or limits do not allow the request |
        | `cross_origin` | The request came from a web page of another origin |
        | `forbidden` | A write to a collection of Basil or of files, or in a read-only domain |
        | `not_found` | No such record, file, domain, server or token |
        | `collection_not_found` | No such collection |
        | `no_route` | No such path |
        | `method_not_allowed` | The path takes only the methods in `Allow` |
        | `too_slow` | The body took too long to arrive |
        | `conflict` | The request contradicts the collection or the cluster |
        | `condition_failed` | A condition does not hold |
        | `too_large` | A body, a record or a reply is too large |
        | `unsupported_media_type` | An unknown `Content-Type` or `Content-Encoding` |
        | `key_reused` | A request key came again with different content |
        | `overloaded` | Too much is in flight, or room is short |
        | `internal` | A fault of the server, whose log has the cause |
        | `unavailable` | A group has no leader or cannot be reached, or the timeout passed |
      enum: [
        bad_request, bad_filter, bad_value, bad_cursor, bad_token, bad_range, over_limit, unauthorized, denied,
        cross_origin, forbidden, not_found, collection_not_found, no_route, method_not_allowed, too_slow,
        conflict, condition_failed, too_large, unsupported_media_type, key_reused, overloaded, internal,
        unavailable]
