# The Debian packages that `./run package` makes, one for each group of components. What belongs to
# Debian alone is in components of its own, which `cmake --install` leaves out, as some of it lies
# outside the prefix.
set(PILOTAGE_MAINTAINER "Pilotage maintainers <maintainers@pilotage.example>" CACHE STRING
  "The packages' Maintainer field")

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT ${PILOTAGE_MAINTAINER})
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/packages)
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_COMPRESSION_TYPE xz)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_COMPONENTS_ALL "")

# pilotage_package(GROUP NAME ... SYNOPSIS ... TEXT ... DEPENDS ... COMPONENTS ... [EMBEDS ...])
# EMBEDS are the Debian packages of what is compiled in. Their notices go along.
function(pilotage_package group)
  cmake_parse_arguments(arg "" "NAME;SYNOPSIS;TEXT;DEPENDS" "COMPONENTS;EMBEDS" ${ARGN})
  set(out ${PROJECT_BINARY_DIR}/debian/${group})
  set(notes DESTINATION share/doc/${arg_NAME} COMPONENT ${group}_debian EXCLUDE_FROM_ALL)
  string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
  configure_file(deploy/debian/changelog.in ${out}/changelog @ONLY)
  execute_process(COMMAND gzip -9nkf ${out}/changelog COMMAND_ERROR_IS_FATAL ANY)
  install(FILES deploy/debian/copyright ${out}/changelog.gz ${notes})
  foreach(embedded ${arg_EMBEDS})
    install(FILES /usr/share/doc/${embedded}/copyright RENAME copyright.${embedded} ${notes})
  endforeach()

  foreach(component ${arg_COMPONENTS} ${group}_debian)
    list(APPEND CPACK_COMPONENTS_ALL ${component})
    string(TOUPPER ${component} component)
    set(CPACK_COMPONENT_${component}_GROUP ${group} PARENT_SCOPE)
  endforeach()
  set(CPACK_COMPONENTS_ALL ${CPACK_COMPONENTS_ALL} PARENT_SCOPE)
  string(TOUPPER ${group} group)
  set(CPACK_DEBIAN_${group}_PACKAGE_NAME ${arg_NAME} PARENT_SCOPE)
  set(CPACK_DEBIAN_${group}_PACKAGE_DEPENDS ${arg_DEPENDS} PARENT_SCOPE)
  set(CPACK_DEBIAN_${group}_DESCRIPTION "${arg_SYNOPSIS}\n${arg_TEXT}" PARENT_SCOPE)
endfunction()

# Adds a daemon's unit, configuration and maintainer scripts to its package.
function(pilotage_package_daemon daemon purpose start_s watchdog_s)
  set(out ${PROJECT_BINARY_DIR}/debian/${daemon})
  set(debian COMPONENT ${daemon}_debian EXCLUDE_FROM_ALL)
  configure_file(deploy/systemd/daemon.service.in ${out}/pilotage-${daemon}.service @ONLY)
  install(FILES ${out}/pilotage-${daemon}.service DESTINATION /lib/systemd/system ${debian})
  install(FILES deploy/config/${daemon}.yaml DESTINATION /etc/pilotage ${debian})
  set(control ${ARGN})
  foreach(name conffiles postinst postrm prerm)
    configure_file(deploy/debian/${name}.in ${out}/${name} @ONLY)
    list(APPEND control ${out}/${name})
  endforeach()
  string(TOUPPER ${daemon} daemon)
  set(CPACK_DEBIAN_${daemon}_PACKAGE_CONTROL_EXTRA ${control} PARENT_SCOPE)
endfunction()

set(same "(= ${PROJECT_VERSION})")
set(in_all libceres-dev libcli11-dev libeigen3-dev)
set(daemon_needs "adduser, init-system-helpers (>= 1.60)")

pilotage_package(server NAME pilotage-server
  SYNOPSIS "map server for LiDAR localization in container terminals"
  TEXT "It streams a map's tiles to vehicles, and keeps the map true from what\nthey see."
  DEPENDS ${daemon_needs}
  COMPONENTS server
  EMBEDS ${in_all})
# A new server of a replicated map copies a whole snapshot before it serves.
pilotage_package_daemon(server "Pilotage map server" 3600 30)
set(CPACK_DEBIAN_SERVER_PACKAGE_SUGGESTS nats-server)

pilotage_package(client NAME pilotage-client
  SYNOPSIS "onboard LiDAR localizer for container terminals"
  TEXT "The daemon and the shared library that turn a vehicle's sensors into a pose,\nwith a status and a bound on its error."
  DEPENDS ${daemon_needs}
  COMPONENTS client library
  EMBEDS ${in_all})
pilotage_package_daemon(client "Pilotage onboard localizer" 300 10
  ${PROJECT_SOURCE_DIR}/deploy/debian/triggers)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")

pilotage_package(tools NAME pilotage-tools
  SYNOPSIS "command line of the Pilotage localizer"
  TEXT "It makes maps, replays and scores recordings, issues certificates, steers\na map server and runs the demo."
  DEPENDS "pilotage-server ${same}"
  COMPONENTS tools
  EMBEDS ${in_all} fonts-dejavu-core nlohmann-json3-dev)

pilotage_package(dev NAME libpilotage-dev
  SYNOPSIS "development files of the Pilotage localizer"
  TEXT "The C++ header and its CMake package, the Protobuf files of the gRPC\nservices, and examples in C++ and Python."
  DEPENDS "pilotage-client ${same}"
  COMPONENTS dev)
set(CPACK_DEBIAN_DEV_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEV_PACKAGE_SUGGESTS
  "protobuf-compiler-grpc, python3, python3-grpcio, python3-protobuf")

include(CPack)
