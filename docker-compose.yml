# A server and four workers. `docker compose up` leaves the model in out/star/model.json and serves
# the live page at http://127.0.0.1:7780. docs/deploy.md lists the settings.

x-data: &data ${CURVET_DATA:-generated}:/data:ro
x-party: &party
  depends_on: {setup: {condition: service_completed_successfully}}
  networks: [cluster]
x-worker: &worker
  <<: *party
  extends: {file: deploy/compose/services.yml, service: worker}

services:
  setup:
    extends: {file: deploy/compose/services.yml, service: setup}
    command: [star]
    volumes:
      - ${CURVET_OUT:-./out}:/out
      - state:/state
      - key-server:/keys/server
      - key-admin:/keys/admin
      - key-1:/keys/worker-1
      - key-2:/keys/worker-2
      - key-3:/keys/worker-3
      - key-4:/keys/worker-4

  server:
    <<: *party
    extends: {file: deploy/compose/services.yml, service: listener}
    command: [server]
    networks: [cluster, page]
    ports: ["127.0.0.1:${CURVET_PAGE_PORT-7780}:7780"]
    volumes: ["key-server:/key:ro", "state:/state", "${CURVET_OUT:-./out}:/out"]

  worker-1: {<<: *worker, command: [worker, "1"], volumes: ["key-1:/key:ro", *data]}
  worker-2: {<<: *worker, command: [worker, "2"], volumes: ["key-2:/key:ro", *data]}
  worker-3: {<<: *worker, command: [worker, "3"], volumes: ["key-3:/key:ro", *data]}
  worker-4: {<<: *worker, command: [worker, "4"], volumes: ["key-4:/key:ro", *data]}

  # Only on request: docker compose run --rm admin submit --l2 0.01 -o ridge.json
  admin:
    extends: {file: deploy/compose/services.yml, service: party}
    profiles: [admin]
    entrypoint: [curvet]
    command: [status]
    restart: "no"
    working_dir: /out/star
    networks: [cluster]
    environment:
      - CURVET_HTTP=
      - CURVET_SERVER=tcp://server:7700
      - CURVET_KEY=/key/admin.key
      - CURVET_SERVER_KEY=/public/server.pub
    volumes: ["key-admin:/key:ro", "${CURVET_OUT:-./out}:/out"]

networks:
  cluster: {internal: true}
  page:

volumes:
  public:
  generated:
  state:
  key-server:
  key-admin:
  key-1:
  key-2:
  key-3:
  key-4:
