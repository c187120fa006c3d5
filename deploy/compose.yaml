# A map server, and a Prometheus that scrapes it. docs/deploy.md says what secrets/ has to hold.
services:
  pilotage-server:
    image: pilotage:0.1.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    ports:
      - "7400:7400"
      - "127.0.0.1:7401:7401"
    volumes:
      - map:/var/lib/pilotage/server
      - ./secrets/tls:/run/pilotage/tls:ro
      - ./secrets/http:/run/pilotage/http:ro
    tmpfs: [/tmp]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 30s

  prometheus:
    image: prom/prometheus:v2.53.0
    # For the token. The server's key is not mounted here.
    group_add: ["7400"]
    ports:
      - "127.0.0.1:9090:9090"
    volumes:
      - metrics:/prometheus
      - ./prometheus:/etc/prometheus:ro
      - ./secrets/tls/ca.crt:/run/pilotage/ca.crt:ro
      - ./secrets/http:/run/pilotage/http:ro
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

volumes:
  map:
  metrics:
