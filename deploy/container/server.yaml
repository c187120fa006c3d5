# The image's settings. Arguments of the container are flags on top of them.
map: /var/lib/pilotage/server/map
listen: 0.0.0.0:7400
http: 0.0.0.0:7401
tls: /run/pilotage/tls
http_token_file: /run/pilotage/http/token
