# Four peers that gossip, with no server. `docker compose -f docker-compose.gossip.yml up`
# leaves each one's copy of the model in out/gossip/ and exits. docs/deploy.md lists the settings.

x-data: &data ${CURVET_DATA:-generated}:/data:ro
x-out: &out ${CURVET_OUT:-./out}:/out
x-peer: &peer
  extends: {file: deploy/compose/services.yml, service: listener}
  depends_on: {setup: {condition: service_completed_successfully}}
  networks: [cluster]

services:
  setup:
    extends: {file: deploy/compose/services.yml, service: setup}
    command: [gossip]
    volumes: [*out, *data]

  peer-1:
    <<: *peer
    command: [peer, gossip, "1"]
    volumes: ["key-1:/key:ro", *data, *out]
    networks: [cluster, page]
    ports: ["127.0.0.1:${CURVET_PAGE_PORT-7780}:7780"]
  peer-2: {<<: *peer, command: [peer, gossip, "2"], volumes: ["key-2:/key:ro", *data, *out]}
  peer-3: {<<: *peer, command: [peer, gossip, "3"], volumes: ["key-3:/key:ro", *data, *out]}
  peer-4: {<<: *peer, command: [peer, gossip, "4"], volumes: ["key-4:/key:ro", *data, *out]}

networks: {cluster: {internal: true}, page: {}}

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
