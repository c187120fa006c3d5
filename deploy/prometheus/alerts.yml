# The console's concerns use the same figures, from server/insight/thresholds.h.
# Each runbook is a place in docs/, which pilotage-tools installs as /usr/share/doc/pilotage.
groups:
  - name: pilotage-vehicles
    rules:
      # As of the scrape, so that the scrape interval does not count as silence.
      - record: vehicle:pilotage_silence:seconds
        expr: |
          timestamp(pilotage_vehicle_last_seen_timestamp_seconds)
          - pilotage_vehicle_last_seen_timestamp_seconds
      # A silent vehicle's series keep their last values, and a replay is no vehicle.
      - record: vehicle:pilotage_live:bool
        expr: (vehicle:pilotage_silence:seconds <= bool 10) * (1 - pilotage_vehicle_replay)
      - record: vehicle:pilotage_submaps_judged:increase1h
        expr: |
          sum without (outcome) (
            increase(pilotage_vehicle_submaps_total{outcome=~"counted|rejected"}[1h]))
      - record: vehicle:pilotage_submaps_rejected:increase1h
        expr: |
          sum without (outcome) (increase(pilotage_vehicle_submaps_total{outcome="rejected"}[1h]))
          or 0 * vehicle:pilotage_submaps_judged:increase1h

      - alert: PilotageVehicleLost
        expr: |
          pilotage_vehicle_status{status="lost"} == 1
          and on (instance, vehicle) vehicle:pilotage_live:bool == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} is lost
          runbook: monitoring.md#pilotagevehiclelost

      # After a day it is taken to be off duty.
      - alert: PilotageVehicleSilent
        expr: |
          vehicle:pilotage_silence:seconds > 10 <= 86400
          unless pilotage_vehicle_replay == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has been silent for {{ $value | humanizeDuration }}
          runbook: monitoring.md#pilotagevehiclesilent

      - alert: PilotageVehicleDisagrees
        expr: |
          pilotage_vehicle_match_shortfall_ratio > 0.15
          and on (instance, vehicle) vehicle:pilotage_live:bool == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} matches the map worse than others in the same places
          runbook: monitoring.md#pilotagevehicledisagrees

      # Its share of the last hour, less that of all the others together.
      - alert: PilotageVehicleSubmapsRejected
        expr: |
          vehicle:pilotage_submaps_rejected:increase1h
          / (vehicle:pilotage_submaps_judged:increase1h >= 20)
          -
          (sum by (instance) (vehicle:pilotage_submaps_rejected:increase1h)
            - on (instance) group_right () vehicle:pilotage_submaps_rejected:increase1h)
          / (sum by (instance) (vehicle:pilotage_submaps_judged:increase1h)
            - on (instance) group_right () vehicle:pilotage_submaps_judged:increase1h >= 20)
          > 0.25
          and on (instance, vehicle) vehicle:pilotage_live:bool == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has far more of its submaps rejected than the others
          runbook: monitoring.md#pilotagevehiclesubmapsrejected

      - alert: PilotageVehicleLidarTurned
        expr: |
          pilotage_vehicle_lidar_turn_radians > 0.3 * pi() / 180
          and on (instance, vehicle) vehicle:pilotage_live:bool == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: LiDAR {{ $labels.lidar }} of vehicle {{ $labels.vehicle }} is turned from its mount
          runbook: monitoring.md#pilotagevehiclelidarturned

      - alert: PilotageVehicleWheelScale
        expr: |
          abs(pilotage_vehicle_wheel_scale_ratio - 1) > 0.05
          and on (instance, vehicle) vehicle:pilotage_live:bool == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The wheels of vehicle {{ $labels.vehicle }} are off by {{ $value | humanizePercentage }}
          runbook: monitoring.md#pilotagevehiclewheelscale

      - alert: PilotageVehicleSensorSilent
        expr: |
          pilotage_vehicle_silent_sensors > 0
          and on (instance, vehicle) vehicle:pilotage_live:bool == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has a sensor that sends nothing
          runbook: monitoring.md#pilotagevehiclesensorsilent

      - alert: PilotageVehicleOutboxFilling
        expr: |
          pilotage_vehicle_outbox_submaps > 100
          and on (instance, vehicle) vehicle:pilotage_live:bool == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has {{ $value }} submaps waiting for upload
          runbook: monitoring.md#pilotagevehicleoutboxfilling

  - name: pilotage-map
    rules:
      - alert: PilotageZoneStale
        expr: time() - pilotage_zone_last_observed_timestamp_seconds > 7 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Zone {{ $labels.zone }} has not been observed for over 7 days
          runbook: monitoring.md#pilotagezonestale

      - alert: PilotageZoneWeak
        expr: pilotage_zone_tracking_ratio < 0.9
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Vehicles track on only {{ $value | humanizePercentage }} of their way in zone {{ $labels.zone }}
          runbook: monitoring.md#pilotagezoneweak

      - alert: PilotageChangeAwaitsApproval
        expr: pilotage_zone_changes{state="ready"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Zone {{ $labels.zone }} has a change that waits for approval
          runbook: monitoring.md#pilotagechangeawaitsapproval

  - name: pilotage-server
    rules:
      - alert: PilotageServerDown
        expr: |
          up{job="pilotage-server"} == 0
          or absent(up{job="pilotage-server"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The map server cannot be scraped
          runbook: monitoring.md#pilotageserverdown

      - alert: PilotageMapUnwritable
        expr: pilotage_map_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Server {{ $labels.instance }} cannot write its map
          runbook: monitoring.md#pilotagemapunwritable

      - alert: PilotageDiskLow
        expr: pilotage_disk_free_bytes / pilotage_disk_size_bytes < 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} has only {{ $value | humanizePercentage }} of its disk free
          runbook: monitoring.md#pilotagedisklow

      - alert: PilotageBackupOld
        expr: time() - (pilotage_backup_timestamp_seconds > 0) > 2 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} has had no backup for over 2 days
          runbook: monitoring.md#pilotagebackupold

      - alert: PilotageBackupNeverMade
        expr: pilotage_backup_timestamp_seconds == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} knows of no backup of its map
          runbook: monitoring.md#pilotagebackupnevermade

      - alert: PilotageCertificateExpiring
        expr: pilotage_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The certificate of server {{ $labels.instance }} has under 14 days left
          runbook: monitoring.md#pilotagecertificateexpiring

      - alert: PilotageTlsFilesRefused
        expr: pilotage_tls_files_refused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} cannot take the files in its TLS folder
          runbook: monitoring.md#pilotagetlsfilesrefused
