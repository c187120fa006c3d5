global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The rules know the server by this job's name.
  - job_name: pilotage-server
    scheme: https
    tls_config:
      ca_file: /run/pilotage/ca.crt
    authorization:
      credentials_file: /run/pilotage/http/token
    static_configs:
      # The server's certificate has to be for this name too.
      - targets: ["pilotage-server:7401"]

  # The rules and the dashboard need only the server. For a vehicle's own metrics, open its daemon's
  # HTTP port, which is on loopback by default, and add:
  #- job_name: pilotage-client
  #  authorization:
  #    credentials_file: /run/pilotage/http/vehicle-token
  #  static_configs:
  #    - targets: ["igv-01:7411", "igv-02:7411"]
