leave_unsanitized()

pilotage_program(pilotage
  SOURCES cli/evaluation_commands.cc cli/localization_commands.cc cli/main.cc
    cli/ca_commands.cc cli/operator_commands.cc
  LIBRARIES CLI11::CLI11 gRPC::gpr pilotage_core pilotage_proto)
target_compile_definitions(pilotage PRIVATE PILOTAGE_VERSION="${PROJECT_VERSION}")

# Each of these links itself into `pilotage` if it implements a subcommand.
add_subdirectory(commands)
add_subdirectory(survey)
add_subdirectory(admin)
add_subdirectory(ca)
add_subdirectory(play)
add_subdirectory(inspect)
add_subdirectory(picture)
add_subdirectory(eval)
add_subdirectory(sim)
add_subdirectory(trial)
add_subdirectory(demo)
add_subdirectory(bench EXCLUDE_FROM_ALL)
