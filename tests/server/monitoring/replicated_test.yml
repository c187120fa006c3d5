# As alerts_test.yml, for the servers s1 and s2 of the replicated map "yard".
rule_files:
  - ../../../deploy/prometheus/alerts.yml
evaluation_interval: 1m
# Later groups read what the first records, and promtool would otherwise take them in any order.
group_eval_order: [pilotage-vehicles, pilotage-map, pilotage-server, pilotage-replication]

tests:
  - name: the server that a vehicle left calls it neither silent nor lost, even once the other is gone
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_status{instance="s1",replicated_map="yard",vehicle="a",status="lost"}
        values: 1x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s2",replicated_map="yard",vehicle="a"}
        values: _ 60+60x9 stale
      - series: pilotage_vehicle_replay{instance="s2",replicated_map="yard",vehicle="a"}
        values: _ 0x9 stale
      - series: pilotage_vehicle_status{instance="s2",replicated_map="yard",vehicle="a",status="lost"}
        values: _ 0x9 stale
    alert_rule_test:
      - {eval_time: 5m, alertname: PilotageVehicleSilent}
      - {eval_time: 5m, alertname: PilotageVehicleLost}
      - {eval_time: 30m, alertname: PilotageVehicleSilent}

  - name: an alert is raised once, and goes on while its vehicle moves
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0+60x4 245x55
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_status{instance="s1",replicated_map="yard",vehicle="a",status="lost"}
        values: 1x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s2",replicated_map="yard",vehicle="a"}
        values: _x5 300+60x4 540x50
      - series: pilotage_vehicle_replay{instance="s2",replicated_map="yard",vehicle="a"}
        values: _x5 0x55
      - series: pilotage_vehicle_status{instance="s2",replicated_map="yard",vehicle="a",status="lost"}
        values: _x5 1x55
    alert_rule_test:
      - eval_time: 5m
        alertname: PilotageVehicleLost
        exp_alerts:
          - exp_labels: {severity: critical, replicated_map: yard, vehicle: a, status: lost}
            exp_annotations:
              summary: Vehicle a is lost
              runbook: monitoring.md#pilotagevehiclelost
      - {eval_time: 12m, alertname: PilotageVehicleLost}
      - eval_time: 12m
        alertname: PilotageVehicleSilent
        exp_alerts:
          - exp_labels: {severity: critical, replicated_map: yard, vehicle: a}
            exp_annotations:
              summary: Vehicle a has been silent for 3m 0s
              runbook: monitoring.md#pilotagevehiclesilent

  - name: a vehicle of the same name on another map does not speak for it
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="t1",replicated_map="quay",vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{instance="t1",replicated_map="quay",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="x",vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{instance="x",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="x2",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_replay{instance="x2",vehicle="a"}
        values: 0x60
    alert_rule_test:
      - eval_time: 3m
        alertname: PilotageVehicleSilent
        exp_alerts:
          - exp_labels: {severity: critical, replicated_map: yard, vehicle: a}
            exp_annotations:
              summary: Vehicle a has been silent for 3m 0s
              runbook: monitoring.md#pilotagevehiclesilent
          - exp_labels: {severity: critical, instance: x2, vehicle: a}
            exp_annotations:
              summary: Vehicle a has been silent for 3m 0s
              runbook: monitoring.md#pilotagevehiclesilent

  - name: a vehicle alone on its server is compared with those on the other
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s2",replicated_map="yard",vehicle="bent"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{instance="s2",replicated_map="yard",vehicle="bent"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="bent"}
        values: -60x60
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="bent"}
        values: 0x60
      - series: pilotage_vehicle_submaps_total{instance="s1",replicated_map="yard",vehicle="a",outcome="counted"}
        values: 0+10x60
      - series: pilotage_vehicle_submaps_total{instance="s1",replicated_map="yard",vehicle="bent",outcome="counted"}
        values: 7x60
      - series: pilotage_vehicle_submaps_total{instance="s2",replicated_map="yard",vehicle="bent",outcome="counted"}
        values: 0+5x60
      - series: pilotage_vehicle_submaps_total{instance="s2",replicated_map="yard",vehicle="bent",outcome="rejected"}
        values: 0+5x60
    alert_rule_test:
      - eval_time: 30m
        alertname: PilotageVehicleSubmapsRejected
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, vehicle: bent}
            exp_annotations:
              summary: Vehicle bent has far more of its submaps rejected than the others
              runbook: monitoring.md#pilotagevehiclesubmapsrejected

  - name: a zone fires once, and not on the word of a server that is behind or has no vehicles
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0+60x90
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x90
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s2",replicated_map="yard",vehicle="a"}
        values: -60x90
      - series: pilotage_vehicle_replay{instance="s2",replicated_map="yard",vehicle="a"}
        values: 0x90
      - series: pilotage_replica_sequence{instance="s1",replicated_map="yard"}
        values: 9x90
      - series: pilotage_replica_sequence{instance="s2",replicated_map="yard"}
        values: 5x90
      - series: pilotage_zone_last_observed_timestamp_seconds{instance="s1",replicated_map="yard",zone="x0_y0"}
        values: -604801x90
      - series: pilotage_zone_last_observed_timestamp_seconds{instance="s2",replicated_map="yard",zone="x0_y0"}
        values: -604801x90
      - series: pilotage_zone_last_observed_timestamp_seconds{instance="s1",replicated_map="yard",zone="x128_y0"}
        values: 0x90
      - series: pilotage_zone_last_observed_timestamp_seconds{instance="s2",replicated_map="yard",zone="x128_y0"}
        values: -604801x90
      - series: pilotage_zone_tracking_ratio{instance="s1",replicated_map="yard",zone="x0_y0"}
        values: 0.85x90
      - series: pilotage_zone_tracking_ratio{instance="s2",replicated_map="yard",zone="x0_y0"}
        values: 1x90
      - series: pilotage_zone_tracking_ratio{instance="s1",replicated_map="yard",zone="x128_y0"}
        values: 1x90
      - series: pilotage_zone_tracking_ratio{instance="s2",replicated_map="yard",zone="x128_y0"}
        values: 0.5x90
      - series: pilotage_zone_changes{instance="s1",replicated_map="yard",zone="x0_y0",state="ready"}
        values: 1x90
      - series: pilotage_zone_changes{instance="s2",replicated_map="yard",zone="x0_y0",state="ready"}
        values: 1x90
      - series: pilotage_zone_changes{instance="s1",replicated_map="yard",zone="x128_y0",state="ready"}
        values: 0x90
      - series: pilotage_zone_changes{instance="s2",replicated_map="yard",zone="x128_y0",state="ready"}
        values: 1x90
    alert_rule_test:
      - eval_time: 80m
        alertname: PilotageZoneStale
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, zone: x0_y0}
            exp_annotations:
              summary: Zone x0_y0 has not been observed for over 7 days
              runbook: monitoring.md#pilotagezonestale
      - eval_time: 30m
        alertname: PilotageZoneWeak
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, zone: x0_y0}
            exp_annotations:
              summary: Vehicles track on only 85% of their way in zone x0_y0
              runbook: monitoring.md#pilotagezoneweak
      - eval_time: 15m
        alertname: PilotageChangeAwaitsApproval
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, zone: x0_y0, state: ready}
            exp_annotations:
              summary: Zone x0_y0 has a change that waits for approval
              runbook: monitoring.md#pilotagechangeawaitsapproval

  - name: in a zone each server weighs as much as its vehicles
    interval: 1m
    input_series:
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="a"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s1",replicated_map="yard",vehicle="b"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{instance="s1",replicated_map="yard",vehicle="b"}
        values: 0x60
      - series: pilotage_vehicle_last_seen_timestamp_seconds{instance="s2",replicated_map="yard",vehicle="c"}
        values: 0+60x60
      - series: pilotage_vehicle_replay{instance="s2",replicated_map="yard",vehicle="c"}
        values: 0x60
      - series: pilotage_zone_tracking_ratio{instance="s1",replicated_map="yard",zone="x0_y0"}
        values: 1x60
      - series: pilotage_zone_tracking_ratio{instance="s2",replicated_map="yard",zone="x0_y0"}
        values: 0.4x60
    alert_rule_test:
      - eval_time: 30m
        alertname: PilotageZoneWeak
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, zone: x0_y0}
            exp_annotations:
              summary: Vehicles track on only 80% of their way in zone x0_y0
              runbook: monitoring.md#pilotagezoneweak

  - name: a backup of one server is the map's, also when that server is gone
    interval: 1m
    input_series:
      - series: pilotage_backup_timestamp_seconds{instance="s1",replicated_map="yard"}
        values: 1x5 stale
      - series: pilotage_backup_timestamp_seconds{instance="s2",replicated_map="yard"}
        values: 0x90
      - series: pilotage_backup_timestamp_seconds{instance="t1",replicated_map="quay"}
        values: 0x90
      - series: pilotage_backup_timestamp_seconds{instance="t2",replicated_map="quay"}
        values: 0x90
    alert_rule_test:
      - eval_time: 80m
        alertname: PilotageBackupNeverMade
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: quay}
            exp_annotations:
              summary: No server of map quay knows of a backup
              runbook: monitoring.md#pilotagebackupnevermade

  - name: only the newest backup can be old
    interval: 1m
    input_series:
      - series: pilotage_backup_timestamp_seconds{instance="s1",replicated_map="yard"}
        values: 1x2900
      - series: pilotage_backup_timestamp_seconds{instance="s2",replicated_map="yard"}
        values: 2x2900
      - series: pilotage_backup_timestamp_seconds{instance="t1",replicated_map="quay"}
        values: 1x2900
      - series: pilotage_backup_timestamp_seconds{instance="t2",replicated_map="quay"}
        values: 9000x2900
    alert_rule_test:
      - eval_time: 48h15m
        alertname: PilotageBackupOld
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard}
            exp_annotations:
              summary: Map yard has had no backup for over 2 days
              runbook: monitoring.md#pilotagebackupold

  - name: one server down is a warning, and all of them one critical alert
    interval: 1m
    input_series:
      - series: up{instance="s1",replicated_map="yard",job="pilotage-server"}
        values: 1 0x9
      - series: up{instance="s2",replicated_map="yard",job="pilotage-server"}
        values: 1x4 0x5
      - series: up{instance="t1",replicated_map="quay",job="pilotage-server"}
        values: 1x10
    alert_rule_test:
      - {eval_time: 1m, alertname: PilotageReplicaDown}
      - {eval_time: 3m, alertname: PilotageServerDown}
      - eval_time: 3m
        alertname: PilotageReplicaDown
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, job: pilotage-server, instance: s1}
            exp_annotations:
              summary: Server s1 cannot be scraped
              runbook: monitoring.md#pilotagereplicadown
      - {eval_time: 7m, alertname: PilotageReplicaDown}
      - eval_time: 7m
        alertname: PilotageServerDown
        exp_alerts:
          - exp_labels: {severity: critical, replicated_map: yard, job: pilotage-server}
            exp_annotations:
              summary: No server of map yard can be scraped
              runbook: monitoring.md#pilotageserverdown

  - name: one server is cut off, and then the quorum is lost
    interval: 1m
    input_series:
      - series: pilotage_replica_ready{instance="s1",replicated_map="yard"}
        values: 1x30
      - series: pilotage_replica_ready{instance="s2",replicated_map="yard"}
        values: 1x30
      - series: pilotage_replica_writable{instance="s1",replicated_map="yard"}
        values: 1 0x29
      - series: pilotage_replica_writable{instance="s2",replicated_map="yard"}
        values: 1x2 0 1x9 0x16
    alert_rule_test:
      - {eval_time: 3m, alertname: PilotageReplicaNoQuorum}
      - {eval_time: 8m, alertname: PilotageReplicaCutOff}
      - {eval_time: 10m, alertname: PilotageReplicaNoQuorum}
      - eval_time: 10m
        alertname: PilotageReplicaCutOff
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, instance: s1}
            exp_annotations:
              summary: Server s1 cannot write to the stream, though another can
              runbook: monitoring.md#pilotagereplicacutoff
      - {eval_time: 25m, alertname: PilotageReplicaCutOff}
      - eval_time: 25m
        alertname: PilotageReplicaNoQuorum
        exp_alerts:
          - exp_labels: {severity: critical, replicated_map: yard}
            exp_annotations:
              summary: No server of map yard can write to its stream
              runbook: monitoring.md#pilotagereplicanoquorum
      - {eval_time: 25m, alertname: PilotageReplicaNotReady}

  - name: a server that takes long to catch up raises one alert
    interval: 1m
    input_series:
      - series: pilotage_replica_ready{instance="s1",replicated_map="yard"}
        values: 1x30
      - series: pilotage_replica_writable{instance="s1",replicated_map="yard"}
        values: 1x30
      - series: pilotage_replica_sequence{instance="s1",replicated_map="yard"}
        values: 900+100x30
      - series: pilotage_replica_ready{instance="s2",replicated_map="yard"}
        values: 0x30
      - series: pilotage_replica_writable{instance="s2",replicated_map="yard"}
        values: 0x30
      - series: pilotage_replica_sequence{instance="s2",replicated_map="yard"}
        values: 5x30
    alert_rule_test:
      - {eval_time: 14m, alertname: PilotageReplicaNotReady}
      - eval_time: 15m
        alertname: PilotageReplicaNotReady
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, instance: s2}
            exp_annotations:
              summary: Server s2 has not caught up with the stream
              runbook: monitoring.md#pilotagereplicanotready
      - {eval_time: 15m, alertname: PilotageReplicaCutOff}
      - {eval_time: 15m, alertname: PilotageReplicaBehind}

  - name: a server is behind when it stands still, and not because it is scraped earlier
    interval: 1m
    input_series:
      - series: pilotage_replica_writable{instance="s1",replicated_map="yard"}
        values: 1x30
      - series: pilotage_replica_writable{instance="s2",replicated_map="yard"}
        values: 1x30
      - series: pilotage_replica_sequence{instance="s1",replicated_map="yard"}
        values: 25+100x30
      - series: pilotage_replica_sequence{instance="s2",replicated_map="yard"}
        values: 0+100x10 1000x19
      - series: pilotage_replica_sequence{instance="t1",replicated_map="quay"}
        values: 9000x30
    alert_rule_test:
      - {eval_time: 10m, alertname: PilotageReplicaBehind}
      - eval_time: 20m
        alertname: PilotageReplicaBehind
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard, instance: s2}
            exp_annotations:
              summary: Server s2 is over a minute behind another
              runbook: monitoring.md#pilotagereplicabehind

  - name: a loss fires for an hour, even if it was counted before the first scrape
    interval: 1m
    input_series:
      - series: pilotage_replica_offered_again_total{instance="s1",replicated_map="yard"}
        values: _x10 4x110
      - series: pilotage_replica_offered_again_total{instance="s2",replicated_map="yard"}
        values: 0x9 2x110
    alert_rule_test:
      - {eval_time: 9m, alertname: PilotageReplicaStreamLostEntries}
      - eval_time: 10m
        alertname: PilotageReplicaStreamLostEntries
        exp_alerts:
          - exp_labels: {severity: warning, replicated_map: yard}
            exp_annotations:
              summary: The stream of map yard lost entries, which were offered again
              runbook: monitoring.md#pilotagereplicastreamlostentries
      - {eval_time: 71m, alertname: PilotageReplicaStreamLostEntries}

  - name: lost orders fire for a day
    interval: 1m
    input_series:
      - series: pilotage_replica_orders_lost_total{instance="s1",replicated_map="yard"}
        values: 0x1500
      - series: pilotage_replica_orders_lost_total{instance="s2",replicated_map="yard"}
        values: 0x9 1x1490
    alert_rule_test:
      - {eval_time: 9m, alertname: PilotageReplicaOrdersLost}
      - eval_time: 24h
        alertname: PilotageReplicaOrdersLost
        exp_alerts:
          - exp_labels: {severity: critical, replicated_map: yard, instance: s2}
            exp_annotations:
              summary: Server s2 lost orders, which have to be given again
              runbook: monitoring.md#pilotagereplicaorderslost
      - {eval_time: 24h11m, alertname: PilotageReplicaOrdersLost}

  - name: a replicated server that lacks the label says so
    interval: 1m
    input_series:
      - series: pilotage_replica_ready{instance="s1",replicated_map="yard"}
        values: 1x10
      - series: pilotage_replica_ready{instance="x"}
        values: 1x10
    alert_rule_test:
      - {eval_time: 4m, alertname: PilotageReplicaUnlabelled}
      - eval_time: 5m
        alertname: PilotageReplicaUnlabelled
        exp_alerts:
          - exp_labels: {severity: warning, instance: x}
            exp_annotations:
              summary: Server x is scraped without the label replicated_map
              runbook: monitoring.md#pilotagereplicaunlabelled
