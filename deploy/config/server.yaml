# pilotage-server's settings. A key that is commented out shows its default, or else an example.
# Check them with: sudo -u pilotage pilotage-server --config /etc/pilotage/server.yaml --check

# The service can write only under /var/lib/pilotage/server.
map: /var/lib/pilotage/server/map
# gRPC, for vehicles and operators. Any other address than loopback needs `tls`.
listen: 127.0.0.1:7400
# Metrics and health. Any other address than loopback needs `tls` and `http_token_file`.
http: 127.0.0.1:7401

# A folder with ca.crt, ca.crl, tls.crt and tls.key, for mutual TLS.
#tls: /etc/pilotage/server-tls  # example
#http_token_file: /etc/pilotage/http-token  # example
# Allows plaintext on any address.
#insecure: false

# A change is published once so many vehicles have seen it, over so long, with this probability.
#min_vehicles: 3
#min_span_minutes: 30
#min_probability: 0.95

# How much of the journal and history is kept.
#retain_days: 90
#retain_mb: 4096

# For a replicated map: the NATS nodes, and credentials from their own authority. The last two
# count only if the stream has to be made anew.
#nats: nats-1.example:4222,nats-2.example:4222,nats-3.example:4222  # example
#nats_tls: /etc/pilotage/nats-tls  # example
#nats_stream: pilotage
#nats_copies: 3
#nats_stream_mb: 4096

# Limits for each vehicle, with `tls`.
#vehicle_open_calls: 64
#vehicle_requests_per_second: 200
#vehicle_upload_kb_per_second: 2000
#vehicle_download_kb_per_second: 20000

# Health is told by square zones, with this many tiles of 32 m along a side.
#zone_tiles: 4
