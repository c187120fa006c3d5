// A real server of the simulator's small yard, and a slow drive through it.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <gtest/gtest.h>

#include "tests/storage/map_fixtures.h"
#include "tools/demo/local_server.h"
#include "tools/sim/simulation.h"

namespace pilotage {

class ServedYardTest : public ::testing::Test {
 protected:
  // A busy machine can starve a drive in real time. That may cost a pose, but never give a wrong
  // one, so a drive is repeated only for the first.
  static constexpr int kAttempts = 5;
  static constexpr double kNearM = 0.2;

  // The map is made by the command, as Protobuf refuses the messages' code both here and in
  // libpilotage.
  void SetUp() override {
    const std::string command = PILOTAGE_BIN_DIR "/pilotage";
    Run(command, {"sim", "short", "--seed=1", "--duration=1", "--out", scratch / "yard"});
    Run(command, {"map", "import", scratch / "yard/map.pcd", "--out", scratch / "map"});
    ASSERT_FALSE(HasFailure());
    server.emplace(
        StartLocalServer(PILOTAGE_BIN_DIR "/pilotage-server", scratch / "map", scratch / "log")
            .value());
  }

  static sim::Scenario SlowDrive() {
    sim::Scenario scenario = sim::NamedScenario("short").value();
    scenario.route.speed_mps = 2;
    scenario.duration_s = 7;
    return scenario;
  }

  // Returns what it wrote, to standard output and error alike.
  std::string Run(const std::string& program, const std::vector<std::string>& arguments) const {
    const ProcessEnd end = ChildProcess::Start(program, arguments, scratch / "out")->Wait();
    std::string output = Contents(scratch / "out");
    EXPECT_EQ(end.status, 0) << program << ": " << output;
    return output;
  }

  const ScratchFolder scratch;
  std::optional<LocalServer> server;
};

}  // namespace pilotage
