#include <exception>
#include <iostream>

#include "tools/cli/commands.h"

namespace {

constexpr int kFailed = 1;
constexpr int kWrongCall = 2;

int Run(int argc, char** argv) {
  CLI::App app("Localization and map upkeep for vehicle fleets in container ports.", "pilotage");
  app.set_version_flag("--version", "pilotage " PILOTAGE_VERSION);
  app.require_subcommand(1);
  pilotage::Action action;
  pilotage::AddLocalizationCommands(app, action);
  pilotage::AddEvaluationCommands(app, action);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kWrongCall;
  }
  const absl::Status status = action();
  if (status.ok()) return 0;
  std::cerr << "pilotage: " << status.message() << '\n';
  return kFailed;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return Run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "pilotage: " << error.what() << '\n';
    return kFailed;
  }
}
