# What `cmake --install` puts under its prefix.
include(CMakePackageConfigHelpers)

foreach(daemon server client)
  install(TARGETS pilotage-${daemon} COMPONENT ${daemon})
endforeach()
install(TARGETS pilotage COMPONENT tools)
install(DIRECTORY docs/ DESTINATION share/doc/pilotage COMPONENT tools)
install(DIRECTORY deploy/grafana deploy/nats deploy/prometheus DESTINATION share/pilotage
  COMPONENT server PATTERN Dockerfile EXCLUDE)

set(libraries lib/${CMAKE_LIBRARY_ARCHITECTURE})
install(TARGETS pilotage_api EXPORT pilotage
  LIBRARY DESTINATION ${libraries} COMPONENT library NAMELINK_COMPONENT dev
  INCLUDES DESTINATION include)
install(DIRECTORY client/include/ DESTINATION include COMPONENT dev)

# The library's interface has no dependencies, so its exported target is the whole package file.
install(EXPORT pilotage NAMESPACE pilotage:: FILE pilotage-config.cmake
  DESTINATION ${libraries}/cmake/pilotage COMPONENT dev)
write_basic_package_version_file(pilotage-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/pilotage-config-version.cmake
  DESTINATION ${libraries}/cmake/pilotage COMPONENT dev)

install(DIRECTORY proto/pilotage DESTINATION share/pilotage/proto COMPONENT dev)
install(DIRECTORY examples/cpp DESTINATION share/pilotage/examples COMPONENT dev
  PATTERN build EXCLUDE)
install(PROGRAMS examples/python/feed_scans.py examples/python/make_stubs
  DESTINATION share/pilotage/examples/python COMPONENT dev)
