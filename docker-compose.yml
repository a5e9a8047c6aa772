# A server and its workers. `docker compose up` leaves the model in out/star/model.json and serves
# the live page at http://127.0.0.1:7780. With CURVET_SECURE=true, the server sees only the total
# of the workers' sums. docs/deploy.md lists the settings.

x-data: &data ${CURVET_DATA:-generated}:/data:ro
x-party: &party
  depends_on: {setup: {condition: service_completed_successfully}}
  networks: [cluster]

services:
  setup:
    extends: {file: deploy/compose/services.yml, service: setup}
    command: [star]
    volumes: ["${CURVET_OUT:-./out}:/out", *data]

  server:
    <<: *party
    extends: {file: deploy/compose/services.yml, service: listener}
    command: [server]
    networks: [cluster, page]
    ports: ["127.0.0.1:${CURVET_PAGE_PORT-7780}:7780"]
    volumes: ["key-server:/key:ro", "workers:/workers:ro", "state:/state", "${CURVET_OUT:-./out}:/out"]

  worker:
    <<: *party
    extends: {file: deploy/compose/services.yml, service: worker}
    command: [worker]
    deploy:
      replicas: ${CURVET_WORKERS:-4}
    volumes: ["workers:/workers", "key-roster:/roster:ro", *data]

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

# The same in all three files, so that `down --volumes` with any of them removes every one.
volumes:
  public:
  generated:
  state:
  workers:
  key-server:
  key-admin:
  key-roster:
  key-1:
  key-2:
  key-3:
  key-4:
