# For `promtool test rules`. Time starts at 0, and there is a sample each minute.
rule_files:
  - ../../../deploy/prometheus/alerts.yml
evaluation_interval: 1m
# Later groups read what the first records, and promtool would otherwise take them in any order.
group_eval_order: [pilotage-vehicles, pilotage-map, pilotage-server, pilotage-replication]

tests:
  - name: a lost vehicle fires until it recovers, unless it is a replay or has fallen silent
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_status{vehicle="a",status="lost"}
        values: 0 1x5 0x5
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="tape"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="tape"}
        values: 1x60
      - series: pilotage_vehicle_status{vehicle="tape",status="lost"}
        values: 1x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="gone"}
        values: 0x60
      - series: pilotage_vehicle_replay{vehicle="gone"}
        values: 0x60
      - series: pilotage_vehicle_status{vehicle="gone",status="lost"}
        values: 1x60
    alert_rule_test:
      - {eval_time: 1m, alertname: PilotageVehicleLost}
      - eval_time: 3m
        alertname: PilotageVehicleLost
        exp_alerts:
          - exp_labels: {severity: critical, vehicle: a, status: lost}
            exp_annotations:
              summary: Vehicle a is lost
              runbook: monitoring.md#pilotagevehiclelost
      - {eval_time: 8m, alertname: PilotageVehicleLost}

  - name: a silent vehicle fires until it is off duty, unless it is a replay
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="slow"}
        values: -9+60x60
      - series: pilotage_vehicle_replay{vehicle="slow"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="a"}
        values: 0 60 120x60
      - series: pilotage_vehicle_replay{vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="tape"}
        values: 0x60
      - series: pilotage_vehicle_replay{vehicle="tape"}
        values: 1x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="parked"}
        values: -86401x60
      - series: pilotage_vehicle_replay{vehicle="parked"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 3m, alertname: PilotageVehicleSilent}
      - eval_time: 5m
        alertname: PilotageVehicleSilent
        exp_alerts:
          - exp_labels: {severity: critical, vehicle: a}
            exp_annotations:
              summary: Vehicle a has been silent for 3m 0s
              runbook: monitoring.md#pilotagevehiclesilent

  - name: sensors fire just past each figure, and not just short of it or in a replay
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="worn"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="worn"}
        values: 0x60
      - series: pilotage_vehicle_match_shortfall_ratio{vehicle="worn"}
        values: 0.16x60
      - series: pilotage_vehicle_lidar_turn_radians{vehicle="worn",lidar="1"}
        values: 0.0053x60
      - series: pilotage_vehicle_wheel_scale_ratio{vehicle="worn"}
        values: 0.94x60
      - series: pilotage_vehicle_silent_sensors{vehicle="worn"}
        values: 1x60
      - series: pilotage_vehicle_outbox_submaps{vehicle="worn"}
        values: 101x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="sound"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="sound"}
        values: 0x60
      - series: pilotage_vehicle_match_shortfall_ratio{vehicle="sound"}
        values: 0.14x60
      - series: pilotage_vehicle_lidar_turn_radians{vehicle="sound",lidar="1"}
        values: 0.0052x60
      - series: pilotage_vehicle_wheel_scale_ratio{vehicle="sound"}
        values: 1.04x60
      - series: pilotage_vehicle_silent_sensors{vehicle="sound"}
        values: 0x60
      - series: pilotage_vehicle_outbox_submaps{vehicle="sound"}
        values: 100x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="tape"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="tape"}
        values: 1x60
      - series: pilotage_vehicle_match_shortfall_ratio{vehicle="tape"}
        values: 0.5x60
      - series: pilotage_vehicle_lidar_turn_radians{vehicle="tape",lidar="1"}
        values: 0.1x60
      - series: pilotage_vehicle_wheel_scale_ratio{vehicle="tape"}
        values: 2x60
      - series: pilotage_vehicle_silent_sensors{vehicle="tape"}
        values: 1x60
      - series: pilotage_vehicle_outbox_submaps{vehicle="tape"}
        values: 500x60
    alert_rule_test:
      - {eval_time: 4m, alertname: PilotageVehicleDisagrees}
      - eval_time: 5m
        alertname: PilotageVehicleDisagrees
        exp_alerts:
          - exp_labels: {severity: warning, vehicle: worn}
            exp_annotations:
              summary: Vehicle worn matches the map worse than others in the same places
              runbook: monitoring.md#pilotagevehicledisagrees
      - {eval_time: 9m, alertname: PilotageVehicleLidarTurned}
      - eval_time: 10m
        alertname: PilotageVehicleLidarTurned
        exp_alerts:
          - exp_labels: {severity: warning, vehicle: worn, lidar: 1}
            exp_annotations:
              summary: LiDAR 1 of vehicle worn is turned from its mount
              runbook: monitoring.md#pilotagevehiclelidarturned
      - {eval_time: 9m, alertname: PilotageVehicleWheelScale}
      - eval_time: 10m
        alertname: PilotageVehicleWheelScale
        exp_alerts:
          - exp_labels: {severity: warning, vehicle: worn}
            exp_annotations:
              summary: The wheels of vehicle worn are off by 6%
              runbook: monitoring.md#pilotagevehiclewheelscale
      - {eval_time: 0m, alertname: PilotageVehicleSensorSilent}
      - eval_time: 1m
        alertname: PilotageVehicleSensorSilent
        exp_alerts:
          - exp_labels: {severity: warning, vehicle: worn}
            exp_annotations:
              summary: Vehicle worn has a sensor that sends nothing
              runbook: monitoring.md#pilotagevehiclesensorsilent
      - {eval_time: 29m, alertname: PilotageVehicleOutboxFilling}
      - eval_time: 30m
        alertname: PilotageVehicleOutboxFilling
        exp_alerts:
          - exp_labels: {severity: warning, vehicle: worn}
            exp_annotations:
              summary: Vehicle worn has 101 submaps waiting for upload
              runbook: monitoring.md#pilotagevehicleoutboxfilling

  - name: one vehicle with many rejections fires, but not one with few submaps
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{vehicle="a",outcome="counted"}
        values: 0+10x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="b"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="b"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{vehicle="b",outcome="counted"}
        values: 0+9x60
      - series: pilotage_vehicle_submaps_total{vehicle="b",outcome="rejected"}
        values: 0+1x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="bent"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="bent"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{vehicle="bent",outcome="counted"}
        values: 0+5x60
      - series: pilotage_vehicle_submaps_total{vehicle="bent",outcome="rejected"}
        values: 0+5x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="rare"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="rare"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{vehicle="rare",outcome="counted"}
        values: 0+0x60
      - series: pilotage_vehicle_submaps_total{vehicle="rare",outcome="rejected"}
        values: 0+0.2x60
    alert_rule_test:
      - {eval_time: 5m, alertname: PilotageVehicleSubmapsRejected}
      - eval_time: 30m
        alertname: PilotageVehicleSubmapsRejected
        exp_alerts:
          - exp_labels: {severity: warning, vehicle: bent}
            exp_annotations:
              summary: Vehicle bent has far more of its submaps rejected than the others
              runbook: monitoring.md#pilotagevehiclesubmapsrejected

  - name: rejections that all share blame nobody
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{vehicle="a",outcome="counted"}
        values: 0+4x60
      - series: pilotage_vehicle_submaps_total{vehicle="a",outcome="rejected"}
        values: 0+6x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="b"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="b"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{vehicle="b",outcome="counted"}
        values: 0+5x60
      - series: pilotage_vehicle_submaps_total{vehicle="b",outcome="rejected"}
        values: 0+5x60
    alert_rule_test:
      - {eval_time: 30m, alertname: PilotageVehicleSubmapsRejected}

  - name: a vehicle alone has no fleet to disagree with
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{vehicle="a",outcome="counted"}
        values: 0+1x60
      - series: pilotage_vehicle_submaps_total{vehicle="a",outcome="rejected"}
        values: 0+9x60
    alert_rule_test:
      - {eval_time: 30m, alertname: PilotageVehicleSubmapsRejected}

  - name: zones fire when stale, weak or waiting
    interval: 1m
    input_series:
      - series: pilotage_zone_last_observed_timestamp_seconds{zone="x0_y0"}
        values: -604801x90
      - series: pilotage_zone_last_observed_timestamp_seconds{zone="x128_y0"}
        values: -590000x90
      - series: pilotage_zone_tracking_ratio{zone="x0_y0"}
        values: 0.85x60
      - series: pilotage_zone_tracking_ratio{zone="x128_y0"}
        values: 0.9x60
      - series: pilotage_zone_changes{zone="x0_y0",state="ready"}
        values: 1x20 0x20
      - series: pilotage_zone_changes{zone="x128_y0",state="pending"}
        values: 3x60
    alert_rule_test:
      - {eval_time: 59m, alertname: PilotageZoneStale}
      - eval_time: 80m
        alertname: PilotageZoneStale
        exp_alerts:
          - exp_labels: {severity: warning, zone: x0_y0}
            exp_annotations:
              summary: Zone x0_y0 has not been observed for over 7 days
              runbook: monitoring.md#pilotagezonestale
      - {eval_time: 29m, alertname: PilotageZoneWeak}
      - eval_time: 30m
        alertname: PilotageZoneWeak
        exp_alerts:
          - exp_labels: {severity: warning, zone: x0_y0}
            exp_annotations:
              summary: Vehicles track on only 85% of their way in zone x0_y0
              runbook: monitoring.md#pilotagezoneweak
      - eval_time: 15m
        alertname: PilotageChangeAwaitsApproval
        exp_alerts:
          - exp_labels: {severity: warning, zone: x0_y0, state: ready}
            exp_annotations:
              summary: Zone x0_y0 has a change that waits for approval
              runbook: monitoring.md#pilotagechangeawaitsapproval
      - {eval_time: 21m, alertname: PilotageChangeAwaitsApproval}

  - name: a server in trouble fires, and a sound one does not
    interval: 1m
    input_series:
      - series: pilotage_map_writable{instance="ill"}
        values: 0x90
      - series: pilotage_disk_free_bytes{instance="ill"}
        values: 9x90
      - series: pilotage_disk_size_bytes{instance="ill"}
        values: 100x90
      - series: pilotage_backup_timestamp_seconds{instance="ill"}
        values: 0x90
      - series: pilotage_certificate_expiry_timestamp_seconds{instance="ill"}
        values: 1209000x90
      - series: pilotage_tls_files_refused{instance="ill"}
        values: 1x90
      - series: pilotage_map_writable{instance="well"}
        values: 1x90
      - series: pilotage_disk_free_bytes{instance="well"}
        values: 10x90
      - series: pilotage_disk_size_bytes{instance="well"}
        values: 100x90
      - series: pilotage_backup_timestamp_seconds{instance="well"}
        values: 1x90
      - series: pilotage_certificate_expiry_timestamp_seconds{instance="well"}
        values: 1300000x90
      - series: pilotage_tls_files_refused{instance="well"}
        values: 0x90
    alert_rule_test:
      - {eval_time: 0m, alertname: PilotageMapUnwritable}
      - eval_time: 1m
        alertname: PilotageMapUnwritable
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill}
            exp_annotations:
              summary: Server ill cannot write its map
              runbook: monitoring.md#pilotagemapunwritable
      - {eval_time: 9m, alertname: PilotageDiskLow}
      - eval_time: 10m
        alertname: PilotageDiskLow
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: Server ill has only 9% of its disk free
              runbook: monitoring.md#pilotagedisklow
      - {eval_time: 59m, alertname: PilotageBackupNeverMade}
      - eval_time: 60m
        alertname: PilotageBackupNeverMade
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: Server ill knows of no backup of its map
              runbook: monitoring.md#pilotagebackupnevermade
      - {eval_time: 9m, alertname: PilotageCertificateExpiring}
      - eval_time: 10m
        alertname: PilotageCertificateExpiring
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: The certificate of server ill has under 14 days left
              runbook: monitoring.md#pilotagecertificateexpiring
      - {eval_time: 4m, alertname: PilotageTlsFilesRefused}
      - eval_time: 5m
        alertname: PilotageTlsFilesRefused
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: Server ill cannot take the files in its TLS folder
              runbook: monitoring.md#pilotagetlsfilesrefused

  - name: a backup is old after two days, and one that was never made is not old
    interval: 1m
    input_series:
      - series: pilotage_backup_timestamp_seconds{instance="once"}
        values: 1x2900
      - series: pilotage_backup_timestamp_seconds{instance="never"}
        values: 0x2900
    alert_rule_test:
      - {eval_time: 48h, alertname: PilotageBackupOld}
      - eval_time: 48h15m
        alertname: PilotageBackupOld
        exp_alerts:
          - exp_labels: {severity: warning, instance: once}
            exp_annotations:
              summary: Server once has had no backup for over 2 days
              runbook: monitoring.md#pilotagebackupold

  - name: a server fires when it does not answer, and when it is no target at all
    interval: 1m
    input_series:
      - series: up{job="pilotage-server",instance="s"}
        values: 1 0 1 0 0 1 stale
      - series: up{job="pilotage-client",instance="igv"}
        values: 0x10
    alert_rule_test:
      - {eval_time: 1m, alertname: PilotageServerDown}
      - eval_time: 4m
        alertname: PilotageServerDown
        exp_alerts:
          - exp_labels: {severity: critical, job: pilotage-server, instance: s}
            exp_annotations:
              summary: The map server cannot be scraped
              runbook: monitoring.md#pilotageserverdown
      - {eval_time: 5m, alertname: PilotageServerDown}
      - eval_time: 8m
        alertname: PilotageServerDown
        exp_alerts:
          - exp_labels: {severity: critical, job: pilotage-server}
            exp_annotations:
              summary: The map server cannot be scraped
              runbook: monitoring.md#pilotageserverdown
