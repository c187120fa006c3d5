// The subcommands of `pilotage`. CLI11 is slow to compile, so only this folder includes it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>
#include <absl/status/status.h>

namespace pilotage {

// What the parsed command line asks for: the chosen subcommand's callback sets it. A wrong call
// throws a CLI::ParseError while parsing, and exits 2; an action that fails exits 1.
using Action = std::function<absl::Status()>;

// Refuses a file name that ends in one of `others`, in any case, as the file would be a `format`.
CLI::Validator WrittenAs(const std::string& format, const std::vector<std::string>& others);

// map, localize and odometry.
void AddLocalizationCommands(CLI::App& app, Action& action);
// status, vehicles, zones, changes, publishing and audit, and more of map, which has to be there.
void AddOperatorCommands(CLI::App& app, Action& action);
// ca.
void AddAuthorityCommands(CLI::App& app, Action& action);
// inspect, eval, sim and demo.
void AddEvaluationCommands(CLI::App& app, Action& action);

}  // namespace pilotage
