# Three NATS nodes, two map servers, and a Prometheus that scrapes both. On one machine this outlasts
# the loss of a process, not of the machine. docs/deploy.md says what secrets/ has to hold.
x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s

x-nats: &nats
  <<: *confined
  image: pilotage-nats:0.1.0
  networks: [journal]

x-routes: &routes
  NODE_ROUTES: "[nats://nats-1:6222,nats://nats-2:6222,nats://nats-3:6222]"

x-server: &server
  <<: *confined
  image: pilotage:0.1.0
  command: ["--nats=nats-1:4222,nats-2:4222,nats-3:4222", --nats-tls=/run/pilotage/nats-tls]
  networks: [default, journal]
  depends_on: [nats-1, nats-2, nats-3]
  tmpfs: [/tmp]

services:
  nats-1:
    <<: *nats
    environment: {<<: *routes, NODE_NAME: nats-1, NODE_ROUTE: "nats-1:6222"}
    volumes:
      - nats-1:/var/lib/nats
      - ./secrets/nats-1:/etc/nats/tls:ro

  nats-2:
    <<: *nats
    environment: {<<: *routes, NODE_NAME: nats-2, NODE_ROUTE: "nats-2:6222"}
    volumes:
      - nats-2:/var/lib/nats
      - ./secrets/nats-2:/etc/nats/tls:ro

  nats-3:
    <<: *nats
    environment: {<<: *routes, NODE_NAME: nats-3, NODE_ROUTE: "nats-3:6222"}
    volumes:
      - nats-3:/var/lib/nats
      - ./secrets/nats-3:/etc/nats/tls:ro

  pilotage-server-1:
    <<: *server
    ports:
      - "7400:7400"
      - "127.0.0.1:7401:7401"
    volumes:
      # The volume of compose.yaml, so that its map can be replicated where it is.
      - map:/var/lib/pilotage/server
      - ./secrets/tls:/run/pilotage/tls:ro
      - ./secrets/http:/run/pilotage/http:ro
      - ./secrets/nats-tls:/run/pilotage/nats-tls:ro

  pilotage-server-2:
    <<: *server
    ports:
      - "7500:7400"
      - "127.0.0.1:7501:7401"
    volumes:
      - map-2:/var/lib/pilotage/server
      - ./secrets/tls:/run/pilotage/tls:ro
      - ./secrets/http:/run/pilotage/http:ro
      - ./secrets/nats-tls:/run/pilotage/nats-tls:ro

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.0
    command: [--config.file=/etc/prometheus/replicated.yml, --storage.tsdb.path=/prometheus]
    # For the token. The servers' key is not mounted here.
    group_add: ["7400"]
    ports:
      - "127.0.0.1:9090:9090"
    volumes:
      - metrics:/prometheus
      - ./prometheus:/etc/prometheus:ro
      - ./secrets/tls/ca.crt:/run/pilotage/ca.crt:ro
      - ./secrets/http:/run/pilotage/http:ro

networks:
  journal: {internal: true}

volumes:
  map:
  map-2:
  metrics:
  nats-1:
  nats-2:
  nats-3:
