# In place of prometheus.yml, for the servers of a replicated map.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: pilotage-server
    scheme: https
    tls_config:
      ca_file: /run/pilotage/ca.crt
    authorization:
      credentials_file: /run/pilotage/http/token
    static_configs:
      - targets: ["pilotage-server-1:7401", "pilotage-server-2:7401"]
        # By this label the rules know which servers keep one map. Any name will do.
        labels: {replicated_map: yard}
