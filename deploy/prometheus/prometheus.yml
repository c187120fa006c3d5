global:
  scrape_interval: 15s

scrape_configs:
  - job_name: pilotage-server
    scheme: https
    tls_config:
      ca_file: /run/pilotage/ca.crt
    authorization:
      credentials_file: /run/pilotage/http/token
    static_configs:
      # The server's certificate has to be for this name too.
      - targets: ["pilotage-server:7401"]
