#include <filesystem>
#include <iostream>
#include <memory>
#include <string>

#include <absl/strings/numbers.h>

#include "tools/cli/commands.h"
#include "tools/cli/options.h"
#include "tools/demo/demo.h"
#include "tools/eval/eval_command.h"
#include "tools/inspect/inspect.h"
#include "tools/sim/scenario.h"
#include "tools/sim/sim_command.h"

namespace pilotage {
namespace {

std::string CheckNamed(const std::string& path) { return path.empty() ? "the name is empty" : ""; }

// CLI11 would wrap a negative number round, and clip one that is too large.
std::string CheckSeed(const std::string& text) {
  std::uint64_t seed = 0;
  return absl::SimpleAtoi(text, &seed) ? "" : "give a whole number from 0 to 2^64 - 1";
}

std::string CheckDuration(const std::string& text) {
  double seconds = 0;
  return absl::SimpleAtod(text, &seconds) && seconds >= 1 && seconds <= 4 * 3600
             ? ""
             : "give a number of seconds from 1 to 14400";
}

std::string CheckWithin(const std::string& text) {
  double metres = 0;
  return absl::SimpleAtod(text, &metres) && metres > 0 && metres <= 100
             ? ""
             : "give a number of metres above 0 and at most 100";
}

void AddDemo(CLI::App& app, Action& action) {
  const auto options = std::make_shared<ServeOptions>();
  CLI::App* command = app.add_subcommand("demo", "Watch simulated vehicles keep a served map true");
  command->add_option("--out", options->folder, "A folder that is new, empty or an earlier demo's")
      ->type_name("DIR")
      ->check(CheckNamed)
      ->default_str(options->folder.string());
  CLI::Option* serve = command->add_flag("--serve")->description(
      "Keep a fleet driving, and print the console's address");
  command->add_option("--http", options->http, "The console's address. Default: a free port")
      ->type_name("HOST:PORT")
      ->check(CheckAddress)
      ->needs(serve);
  command->add_option("--duration", options->duration_s, "Stop after driving for this long")
      ->type_name("SECONDS")
      ->check(CheckDuration)
      ->needs(serve);
  command->callback([&action, options, serve] {
    action = [options, serving = serve->count() > 0] {
      return serving ? ServeDemo(*options, std::cout) : RunDemo(options->folder, std::cout);
    };
  });
}

void AddSim(CLI::App& app, Action& action) {
  const auto options = std::make_shared<SimOptions>();
  CLI::App* command = app.add_subcommand(
      "sim", "Simulate a drive through a container yard, with its map and truth");
  command->add_option("SCENARIO", options->scenario, "What happens on the drive")
      ->required()
      ->type_name("")
      ->check(CLI::IsMember(sim::ScenarioNames()));
  command->add_option("--seed", options->seed, "Decides the yard and the sensors' errors")
      ->type_name("N")
      ->check(CheckSeed)
      ->capture_default_str();
  command->add_option("--duration", options->duration_s, "Instead of the scenario's own")
      ->type_name("SECONDS")
      ->check(CheckDuration);
  command
      ->add_option("--out", options->out,
                   "Gets map.pcd, drive.bag, drive.tum, rig.yaml, objects.csv and detections.csv")
      ->type_name("DIR")
      ->check(CheckNamed)
      ->required();
  command->callback(
      [&action, options] { action = [options] { return RunSim(*options, std::cout); }; });
}

void AddEval(CLI::App& app, Action& action) {
  const auto options = std::make_shared<EvalOptions>();
  CLI::App* command = app.add_subcommand("eval", "Score a trajectory or tracks against the truth");
  command->add_option("ESTIMATE", options->estimate, "TUM, KITTI or EuRoC rows, or a tracks CSV")
      ->type_name("")
      ->required();
  command->add_option("TRUTH", options->truth, "The same; KITTI goes only with KITTI")
      ->type_name("")
      ->required();
  command->add_flag("--align", options->align,
                    "First turn and shift the estimate to fit the truth");
  command->add_flag("--json", options->json, "Print JSON instead of a table");
  command->add_option("--plot", options->plot, "Draw the trajectories and the errors in a PNG file")
      ->type_name("FILE")
      ->check(CheckNamed)
      ->check(WrittenAs("PNG", {".svg", ".pdf", ".jpg", ".jpeg"}));
  command
      ->add_option_function<double>(
          "--within", [options](double metres) { options->within_m = metres; },
          "How near a track must be to a true object, in metres. Default: 1.5")
      ->type_name("M")
      ->check(CheckWithin);
  command->callback(
      [&action, options] { action = [options] { return RunEval(*options, std::cout); }; });
}

void AddInspect(CLI::App& app, Action& action) {
  const auto options = std::make_shared<InspectOptions>();
  CLI::App* command =
      app.add_subcommand("inspect", "Say what a file holds, and what is wrong with it");
  command->add_option("PATH", options->path, "A recording, point cloud, map or trajectory")
      ->type_name("")
      ->check(CheckNamed)
      ->required();
  command->add_option("--rig", options->rig, "Read a recording with this rig file")
      ->type_name("RIG")
      ->check(CheckNamed);
  command->add_flag("--json", options->json, "Print JSON instead of text");
  command->callback(
      [&action, options] { action = [options] { return RunInspect(*options, std::cout); }; });
}

}  // namespace

void AddEvaluationCommands(CLI::App& app, Action& action) {
  AddInspect(app, action);
  AddEval(app, action);
  AddSim(app, action);
  AddDemo(app, action);
}

}  // namespace pilotage
