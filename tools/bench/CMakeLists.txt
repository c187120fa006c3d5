pilotage_program(bench-onboard
  SOURCES
    held_drive.cc ndt_replay.cc ndt_tracker.cc onboard_beams.cc onboard_bench.cc
    onboard_import.cc onboard_larger_map.cc onboard_memory.cc onboard_speed.cc run_errors.cc
    timed_runs.cc
  LIBRARIES
    CLI11::CLI11 pilotage_client pilotage_commands pilotage_eval pilotage_process pilotage_sim
    pcl::registration pcl::filters pcl::search pcl::kdtree pcl::common)
add_dependencies(bench-onboard pilotage)

pilotage_library(pilotage_failover_vehicles
  SOURCES failover_vehicles.cc
  PUBLIC pilotage_client
  PRIVATE pilotage_tls)

pilotage_program(bench-import SOURCES import_bench.cc LIBRARIES pilotage_commands pilotage_process)
add_dependencies(bench-import pilotage)

pilotage_program(bench-ablation SOURCES ablation_bench.cc LIBRARIES pilotage_trial)
pilotage_program(bench-starts SOURCES starts_bench.cc LIBRARIES pilotage_trial)
pilotage_program(bench-tracking
  SOURCES tracking_bench.cc tracking_report.cc
  LIBRARIES CLI11::CLI11 pilotage_trial)
pilotage_program(bench-change
  SOURCES change_bench.cc change_cost.cc change_detection.cc change_drift.cc change_push.cc
  LIBRARIES CLI11::CLI11 pilotage_admin_client pilotage_change_trial pilotage_process TBB::tbb)
add_dependencies(bench-change pilotage-server)
pilotage_program(bench-survey
  SOURCES survey_bench.cc
  LIBRARIES pilotage_process pilotage_survey pilotage_trial)
add_dependencies(bench-survey pilotage)
pilotage_program(bench-live
  SOURCES live_bench.cc
  LIBRARIES CLI11::CLI11 pilotage_change_trial pilotage_daemon_link pilotage_process)
add_dependencies(bench-live pilotage-client pilotage-server)

pilotage_library(pilotage_fleet_site
  SOURCES fleet_credentials.cc fleet_site.cc
  PUBLIC pilotage_storage
  PRIVATE pilotage_ca pilotage_change_trial pilotage_proto TBB::tbb)
pilotage_program(bench-fleet
  SOURCES
    fleet_bench.cc fleet_parts.cc fleet_reconnect.cc fleet_run.cc fleet_saturation.cc
    fleet_server.cc fleet_steady.cc fleet_vehicle.cc
  LIBRARIES
    CLI11::CLI11 absl::synchronization absl::time pilotage_admin_client pilotage_client pilotage_commands
    pilotage_fleet_site pilotage_process pilotage_sim pilotage_tls PkgConfig::httplib)
add_dependencies(bench-fleet pilotage-server)
pilotage_program(bench-failover
  SOURCES failover_audit.cc failover_bench.cc failover_cluster.cc
  LIBRARIES
    CLI11::CLI11 absl::time gRPC::gpr pilotage_ca pilotage_failover_vehicles pilotage_fleet_site
    pilotage_process pilotage_replica PkgConfig::httplib)
add_dependencies(bench-failover pilotage-server)
