pilotage_test(monitoring_test
  SOURCES health_test.cc prometheus_test.cc
  LIBRARIES pilotage_admin_client pilotage_ca pilotage_server pilotage_test_callers)
target_compile_definitions(monitoring_test PRIVATE
  PILOTAGE_SCRAPE_CHECK="${CMAKE_CURRENT_SOURCE_DIR}/scrape_check.py")
pilotage_test_on_jetstream(monitoring_test PrometheusTest.*)

add_test(NAME AlertRulesTest COMMAND promtool test rules alerts_test.yml replicated_test.yml
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_test(NAME MonitoringFilesTest
  COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/files_test.py)
