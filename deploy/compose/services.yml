# What the services of the three Compose files share. Paths are relative to this file.

x-contained: &contained
  image: ${CURVET_IMAGE:-curvet:local}
  pull_policy: never
  read_only: true
  tmpfs: ["/tmp:mode=1777"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  # Runs first and exits: makes the keys, the generated data and the folder for the model.
  setup:
    <<: *contained
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args:
        BASE_IMAGE: ${CURVET_BASE_IMAGE:-debian:bookworm-slim}
    entrypoint: [compose-role, setup]
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    network_mode: none
    environment:
      - CURVET_USER=${CURVET_USER:-10001:10001}
      - CURVET_WORKERS
      - CURVET_DATA
      - CURVET_FILES
      - CURVET_SPLIT
      - CURVET_SECURE
      - CURVET_ROWS
      - CURVET_FEATURES
      - CURVET_LOSS
    volumes:
      - public:/public
      - generated:/generated
      # Every volume, whichever file is run: Compose forgets one that no service mounts.
      - state:/state
      - workers:/workers
      - key-server:/keys/server
      - key-admin:/keys/admin
      - key-roster:/keys/roster
      - key-1:/keys/peer-1
      - key-2:/keys/peer-2
      - key-3:/keys/peer-3
      - key-4:/keys/peer-4
      - ../../LICENSE:/checkout:ro # only to learn who owns the checkout

  party: &party
    <<: *contained
    entrypoint: [compose-role]
    user: ${CURVET_USER:-10001:10001}
    # Bounded, so that bad input is not retried for ever.
    restart: on-failure:5
    # The name of a container that is down must not be looked up outside the cluster.
    dns: 127.0.0.1
    volumes:
      - public:/public:ro
    environment:
      - CURVET_HTTP=0.0.0.0:7780
      - CURVET_DATA
      - CURVET_FILES
      - CURVET_SPLIT
      - CURVET_SECURE
      # Options that pass through from the shell or from .env. A command ignores those it lacks.
      - CURVET_WORKERS
      - CURVET_ONCE
      - CURVET_INTERRUPTED_STATUS
      - CURVET_WORKER_TIMEOUT
      - CURVET_ALLOW_MISSING
      - CURVET_FORMULA
      - CURVET_WHERE
      - CURVET_ROWS_OF
      - CURVET_LOSS
      - CURVET_LINK
      - CURVET_POWER
      - CURVET_L2
      - CURVET_L1
      - CURVET_NO_INTERCEPT
      - CURVET_CLASS_WEIGHT
      - CURVET_METHOD
      - CURVET_TOL
      - CURVET_MAX_PASSES
      - CURVET_MAX_SECONDS
      - CURVET_SEED
      - CURVET_STD_ERRORS
      - CURVET_VCOV
      - CURVET_CV
      - CURVET_INIT
      - CURVET_TRACE
      - CURVET_STEP
      - CURVET_MOMENTUM
      - CURVET_BATCH
      - CURVET_HESSIAN_BATCH
      - CURVET_BETA
      - CURVET_INNER_STEPS
      - CURVET_ORDER
      - CURVET_VANILLA
      - CURVET_BLOCKS
      - CURVET_LOG_FORMAT
      - CURVET_QUIET
      - CURVET_VERBOSE
      - CURVET_SERVER_TIMEOUT
      - CURVET_SITE
      - CURVET_COLUMNS
      - CURVET_MIN_ROWS
      - CURVET_AUDIT
      - CURVET_PREVIEW
      - CURVET_ROSTER
      - CURVET_SITE_TERMS
      - CURVET_THREADS
      - CURVET_MEMORY
      - CURVET_LABEL
      - CURVET_WEIGHT
      - CURVET_OFFSET
      - CURVET_IGNORE
      - CURVET_CATEGORICAL
      - CURVET_DROP_MISSING
      - CURVET_MISSING
      - CURVET_HEADER
      - CURVET_DECIMAL
      - CURVET_DATA_FORMAT
      - CURVET_ENCODING
      - CURVET_PEER_TIMEOUT
      - CURVET_GRAPH
      - CURVET_WALK

  # A server or a peer, which is healthy while it answers on its HTTP port.
  listener:
    <<: *party
    healthcheck:
      test: [CMD, curvet, status]
      interval: 5s
      start_period: 30s

  worker:
    <<: *party
    tmpfs: ["/tmp:mode=1777", "/key:mode=1777"]
    healthcheck:
      # Healthy while it has an established (01) connection to port 7700 (1E14).
      test: [CMD, grep, -q, ":1E14 01 ", /proc/net/tcp]
      interval: 5s
      start_period: 30s
