# Debian's Python, as that is the one that has Debian's modules.
add_test(NAME DeployTest
  COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/deploy_test.py
    ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
add_test(NAME DeployNatsTest
  COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/nats_test.py
    ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
add_dependencies(tests pilotage pilotage-client pilotage-server)
