# The console's concerns use the same figures, from server/insight/thresholds.h.
# Each runbook is a place in docs/, which pilotage-tools installs as /usr/share/doc/pilotage.
#
# The servers of a replicated map share the label `replicated_map`, which a single server lacks. Their
# alerts about vehicles and the map have no `instance`, so that each is raised once and outlasts a move.
groups:
  - name: pilotage-vehicles
    rules:
      # As of the scrape, so that the scrape interval does not count as silence. Of a replicated map
      # only the server that heard the vehicle last counts, even if it has since gone or restarted.
      - record: vehicle:pilotage_silence:seconds
        expr: |
          timestamp(pilotage_vehicle_last_seen_timestamp_seconds)
          - pilotage_vehicle_last_seen_timestamp_seconds
          and on (instance, vehicle) (
            pilotage_vehicle_last_seen_timestamp_seconds{replicated_map=""}
            or topk by (replicated_map, vehicle) (1,
              last_over_time(pilotage_vehicle_last_seen_timestamp_seconds{replicated_map!=""}[1d])))
      # A silent vehicle's series keep their last values, and a replay is no vehicle.
      - record: vehicle:pilotage_live:bool
        expr: (vehicle:pilotage_silence:seconds <= bool 10) * (1 - pilotage_vehicle_replay)
      - record: vehicle:pilotage_submaps_judged:increase1h
        expr: |
          sum without (outcome) (
            increase(pilotage_vehicle_submaps_total{replicated_map="",outcome=~"counted|rejected"}[1h]))
          or sum by (job, replicated_map, vehicle) (
            increase(pilotage_vehicle_submaps_total{replicated_map!="",outcome=~"counted|rejected"}[1h]))
      - record: vehicle:pilotage_submaps_rejected:increase1h
        expr: |
          sum without (outcome) (
            increase(pilotage_vehicle_submaps_total{replicated_map="",outcome="rejected"}[1h]))
          or sum by (job, replicated_map, vehicle) (
            increase(pilotage_vehicle_submaps_total{replicated_map!="",outcome="rejected"}[1h]))
          or 0 * vehicle:pilotage_submaps_judged:increase1h

      - alert: PilotageVehicleLost
        expr: |
          label_replace(
            pilotage_vehicle_status{status="lost"} == 1
            and on (instance, vehicle) vehicle:pilotage_live:bool == 1,
            "instance", "", "replicated_map", ".+")
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} is lost
          runbook: monitoring.md#pilotagevehiclelost

      # After a day it is taken to be off duty.
      - alert: PilotageVehicleSilent
        expr: |
          label_replace(
            vehicle:pilotage_silence:seconds > 10 <= 86400
            unless pilotage_vehicle_replay == 1,
            "instance", "", "replicated_map", ".+")
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has been silent for {{ $value | humanizeDuration }}
          runbook: monitoring.md#pilotagevehiclesilent

      - alert: PilotageVehicleDisagrees
        expr: |
          label_replace(
            pilotage_vehicle_match_shortfall_ratio > 0.15
            and on (instance, vehicle) vehicle:pilotage_live:bool == 1,
            "instance", "", "replicated_map", ".+")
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
          (sum by (instance, replicated_map) (vehicle:pilotage_submaps_rejected:increase1h)
            - on (instance, replicated_map) group_right () vehicle:pilotage_submaps_rejected:increase1h)
          / (sum by (instance, replicated_map) (vehicle:pilotage_submaps_judged:increase1h)
            - on (instance, replicated_map) group_right () vehicle:pilotage_submaps_judged:increase1h >= 20)
          > 0.25
          and on (instance, replicated_map, vehicle) label_replace(vehicle:pilotage_live:bool == 1,
            "instance", "", "replicated_map", ".+")
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has far more of its submaps rejected than the others
          runbook: monitoring.md#pilotagevehiclesubmapsrejected

      - alert: PilotageVehicleLidarTurned
        expr: |
          label_replace(
            pilotage_vehicle_lidar_turn_radians > 0.3 * pi() / 180
            and on (instance, vehicle) vehicle:pilotage_live:bool == 1,
            "instance", "", "replicated_map", ".+")
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: LiDAR {{ $labels.lidar }} of vehicle {{ $labels.vehicle }} is turned from its mount
          runbook: monitoring.md#pilotagevehiclelidarturned

      - alert: PilotageVehicleWheelScale
        expr: |
          label_replace(
            abs(pilotage_vehicle_wheel_scale_ratio - 1) > 0.05
            and on (instance, vehicle) vehicle:pilotage_live:bool == 1,
            "instance", "", "replicated_map", ".+")
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The wheels of vehicle {{ $labels.vehicle }} are off by {{ $value | humanizePercentage }}
          runbook: monitoring.md#pilotagevehiclewheelscale

      - alert: PilotageVehicleSensorSilent
        expr: |
          label_replace(
            pilotage_vehicle_silent_sensors > 0
            and on (instance, vehicle) vehicle:pilotage_live:bool == 1,
            "instance", "", "replicated_map", ".+")
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has a sensor that sends nothing
          runbook: monitoring.md#pilotagevehiclesensorsilent

      - alert: PilotageVehicleOutboxFilling
        expr: |
          label_replace(
            pilotage_vehicle_outbox_submaps > 100
            and on (instance, vehicle) vehicle:pilotage_live:bool == 1,
            "instance", "", "replicated_map", ".+")
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Vehicle {{ $labels.vehicle }} has {{ $value }} submaps waiting for upload
          runbook: monitoring.md#pilotagevehicleoutboxfilling

  - name: pilotage-map
    rules:
      # Each server knows only its own vehicles' readings, and keeps them when those have left. So it
      # weighs as much as the vehicles that it was the last to hear.
      - record: zone:pilotage_tracking:ratio
        expr: |
          pilotage_zone_tracking_ratio{replicated_map=""}
          or
          sum by (job, replicated_map, zone) (pilotage_zone_tracking_ratio{replicated_map!=""}
            * on (instance) group_left () count by (instance) (vehicle:pilotage_silence:seconds))
          / sum by (job, replicated_map, zone) (0 * pilotage_zone_tracking_ratio{replicated_map!=""}
            + on (instance) group_left () count by (instance) (vehicle:pilotage_silence:seconds))
      # Any server's backup is the map's, also while that server is away.
      - record: map:pilotage_backup:timestamp_seconds
        expr: |
          pilotage_backup_timestamp_seconds{replicated_map=""}
          or max by (job, replicated_map) (
            max_over_time(pilotage_backup_timestamp_seconds{replicated_map!=""}[2d]))

      - alert: PilotageZoneStale
        expr: |
          time() - (
            pilotage_zone_last_observed_timestamp_seconds{replicated_map=""}
            or max by (job, replicated_map, zone) (
              pilotage_zone_last_observed_timestamp_seconds{replicated_map!=""}))
          > 7 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Zone {{ $labels.zone }} has not been observed for over 7 days
          runbook: monitoring.md#pilotagezonestale

      - alert: PilotageZoneWeak
        expr: zone:pilotage_tracking:ratio < 0.9
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Vehicles track on only {{ $value | humanizePercentage }} of their way in zone {{ $labels.zone }}
          runbook: monitoring.md#pilotagezoneweak

      # A server that is behind may not know of the approval.
      - alert: PilotageChangeAwaitsApproval
        expr: |
          pilotage_zone_changes{replicated_map="",state="ready"} > 0
          or max by (job, replicated_map, zone, state) (
            pilotage_zone_changes{replicated_map!="",state="ready"} > 0
            and on (instance) topk by (replicated_map) (1, pilotage_replica_sequence))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Zone {{ $labels.zone }} has a change that waits for approval
          runbook: monitoring.md#pilotagechangeawaitsapproval

      - alert: PilotageBackupOld
        expr: time() - (map:pilotage_backup:timestamp_seconds > 0) > 2 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ with $labels.replicated_map }}Map {{ . }}{{ else }}Server {{ $labels.instance }}{{ end }}
            has had no backup for over 2 days
          runbook: monitoring.md#pilotagebackupold

      - alert: PilotageBackupNeverMade
        expr: map:pilotage_backup:timestamp_seconds == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ with $labels.replicated_map }}No server of map {{ . }} knows of a backup
            {{- else }}Server {{ $labels.instance }} knows of no backup of its map{{ end }}
          runbook: monitoring.md#pilotagebackupnevermade

  - name: pilotage-server
    rules:
      # For the dashboard: `map` is the replicated map's name, or else the single server's.
      - record: server:pilotage_map:up
        expr: |
          label_replace(label_replace(up{job="pilotage-server"}, "map", "$1", "instance", "(.*)"),
            "map", "$1", "replicated_map", "(.+)")

      - alert: PilotageServerDown
        expr: |
          up{job="pilotage-server",replicated_map=""} == 0
          or max by (job, replicated_map) (up{job="pilotage-server",replicated_map!=""}) == 0
          or absent(up{job="pilotage-server"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ with $labels.replicated_map }}No server of map {{ . }} can
            {{- else }}The map server cannot{{ end }} be scraped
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

  - name: pilotage-replication
    rules:
      - alert: PilotageReplicaNoQuorum
        expr: max by (job, replicated_map) (pilotage_replica_writable) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No server of map {{ $labels.replicated_map }} can write to its stream
          runbook: monitoring.md#pilotagereplicanoquorum

      - alert: PilotageReplicaDown
        expr: |
          up{job="pilotage-server",replicated_map!=""} == 0
          and on (replicated_map) up{job="pilotage-server"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} cannot be scraped
          runbook: monitoring.md#pilotagereplicadown

      - alert: PilotageReplicaCutOff
        expr: |
          pilotage_replica_writable == 0
          and on (instance) pilotage_replica_ready == 1
          and on (replicated_map) pilotage_replica_writable == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} cannot write to the stream, though another can
          runbook: monitoring.md#pilotagereplicacutoff

      - alert: PilotageReplicaNotReady
        expr: pilotage_replica_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} has not caught up with the stream
          runbook: monitoring.md#pilotagereplicanotready

      # Against a minute ago, as the servers are not scraped at the same moment.
      - alert: PilotageReplicaBehind
        expr: |
          pilotage_replica_sequence
          < on (replicated_map) group_left () max by (replicated_map) (pilotage_replica_sequence offset 1m)
          and on (instance) pilotage_replica_writable == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} is over a minute behind another
          runbook: monitoring.md#pilotagereplicabehind

      # Not increase(): after a power cut the count has risen before the first scrape.
      - alert: PilotageReplicaStreamLostEntries
        expr: |
          max by (job, replicated_map) (
            pilotage_replica_offered_again_total > 0
            unless pilotage_replica_offered_again_total
              == last_over_time(pilotage_replica_offered_again_total[1d] offset 1h))
        labels: {severity: warning}
        annotations:
          summary: The stream of map {{ $labels.replicated_map }} lost entries, which were offered again
          runbook: monitoring.md#pilotagereplicastreamlostentries

      - alert: PilotageReplicaOrdersLost
        expr: |
          pilotage_replica_orders_lost_total > 0
          unless pilotage_replica_orders_lost_total
            == last_over_time(pilotage_replica_orders_lost_total[1d] offset 1d)
        labels: {severity: critical}
        annotations:
          summary: Server {{ $labels.instance }} lost orders, which have to be given again
          runbook: monitoring.md#pilotagereplicaorderslost

      - alert: PilotageReplicaUnlabelled
        expr: pilotage_replica_ready{replicated_map=""}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Server {{ $labels.instance }} is scraped without the label replicated_map
          runbook: monitoring.md#pilotagereplicaunlabelled
