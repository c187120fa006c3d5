# pilotage-client's settings. A key that is commented out shows its default, or else an example.
# Check them with: sudo -u pilotage pilotage-client --config /etc/pilotage/client.yaml --check

# Required. Any other address than loopback needs `tls`.
# For replicated servers give up to 8, as in maps-1.example:7400,maps-2.example:7400.
#server: maps.example:7400  # example
# A folder with ca.crt, ca.crl, tls.crt and tls.key, for mutual TLS.
#tls: /etc/pilotage/client-tls  # example
# Required without `tls`. With it, the certificate names the vehicle.
#vehicle: igv-01  # example
# Allows plaintext on any address.
#insecure: false

# The service can write only here.
state_dir: /var/lib/pilotage/client
# The most that tiles, and submaps that wait for the server, may take up there.
#cache_mb: 1024
#outbox_mb: 2048
#threads: 1
# For a simulator whose clock does not run in real time. Never on a vehicle.
#sim_time: false

# gRPC, for the vehicle's own programs.
#listen: 127.0.0.1:7410
# Metrics and health.
#http: 127.0.0.1:7411
#http_token_file: /etc/pilotage/http-token  # example

# Takes the sensors from ROS 2 topics, and publishes there.
#ros: false
#ros_domain: 0
#ros_interface: lo
#ros_prefix: /pilotage
#ros_map_frame: map
#ros_odom_frame: odom
#ros_tf: true
# With `ros`: the base frame, the body, topics and mounts.
#rig: /etc/pilotage/rig.yaml  # example
