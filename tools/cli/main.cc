#include <exception>
#include <iostream>
#include <string>
#include <vector>

#include <grpc/support/log.h>

#include "tools/cli/commands.h"

namespace {

constexpr int kFailed = 1;
constexpr int kWrongCall = 2;

// For a word that stands where a command should, CLI11 says only that one is required.
std::string DescribeWrongCall(const CLI::App* app, const CLI::Error& error) {
  const CLI::App* group = app;
  while (!group->get_subcommands().empty()) group = group->get_subcommands().front();
  const std::vector<std::string> words = group->remaining();
  if (group->get_require_subcommand_min() == 0 || words.empty()) {
    return CLI::FailureMessage::simple(app, error);
  }
  std::string text = "pilotage: '" + words.front() + "' is not a command; use one of:";
  for (const CLI::App* command : group->get_subcommands({})) text += " " + command->get_name();
  return text + '\n';
}

int Run(int argc, char** argv) {
  CLI::App app("Localization and map upkeep for vehicle fleets in container ports.", "pilotage");
  app.set_version_flag("--version", "pilotage " PILOTAGE_VERSION);
  app.require_subcommand(1);
  app.failure_message(DescribeWrongCall);
  // gRPC would log each failed handshake, which our own message explains.
  gpr_set_log_function([](gpr_log_func_args*) {});
  pilotage::Action action;
  pilotage::AddLocalizationCommands(app, action);
  pilotage::AddOperatorCommands(app, action);
  pilotage::AddAuthorityCommands(app, action);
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
