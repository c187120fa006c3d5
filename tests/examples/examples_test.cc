// The examples as a user runs them: from an installed copy, against the real programs.
#include <algorithm>
#include <array>
#include <chrono>
#include <fstream>
#include <functional>
#include <sstream>
#include <thread>

#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>

#include "tests/examples/yard_fixture.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;
using ::testing::Not;

class ExampleTest : public ServedYardTest {
 protected:
  ExampleTest() {
    for (const char* component : {"library", "dev"}) {
      Run(PILOTAGE_CMAKE,
          {"--install", PILOTAGE_BUILD_DIR, "--prefix", prefix, "--component", component});
    }
  }

  // The examples' vehicle: the front LiDAR's place, with the carrier's axes.
  Pose TruthAt(TimeNs time) const {
    return simulation_.TruthAt(time).map_from_base *
           Eigen::Translation3d(simulation_.rig().lidars[0].base_from_lidar.translation());
  }

  // As in KITTI, free of the vehicle's own motion and returns.
  void WriteScan(const Sweep& sweep, const fs::path& path) const {
    const Rig& rig = simulation_.rig();
    const Pose scan_from_map = TruthAt(sweep.time).inverse();
    std::ofstream file(path, std::ios::binary);
    for (const LidarPoint& point : sweep.points) {
      const Eigen::Vector3d in_base = rig.lidars[0].base_from_lidar * point.position.cast<double>();
      if (rig.body.contains(in_base)) continue;
      const Pose then = simulation_.TruthAt(sweep.time - Nanoseconds(point.age_s)).map_from_base;
      const Eigen::Vector3f at = (scan_from_map * (then * in_base)).cast<float>();
      const std::array<float, 4> record = {at.x(), at.y(), at.z(), point.intensity};
      file.write(reinterpret_cast<const char*>(record.data()), sizeof(record));
    }
  }

  // Returns the examples' last arguments: the folder, and a guess that is 0.4 m off.
  std::vector<std::string> WriteScans() {
    const fs::path folder = scratch / "scans";
    fs::create_directory(folder);
    int count = 0;
    while (const std::optional<Measurement> next = simulation_.Next()) {
      const Sweep* sweep = std::get_if<Sweep>(&*next);
      if (sweep == nullptr || sweep->lidar != 0) continue;
      if (count == 0) first_ = sweep->time;
      WriteScan(*sweep, folder / absl::StrFormat("%06d.bin", count++));
    }
    const Pose start = TruthAt(first_);
    const Eigen::Vector3d guess = start.translation() + Eigen::Vector3d(0.3, -0.25, 0);
    return {folder, std::to_string(guess.x()), std::to_string(guess.y()), std::to_string(guess.z()),
            std::to_string(Degrees(Yaw(start.linear())))};
  }

  // Fails for a row that misleads. True if one tracks closely, well into the drive.
  bool Follows(const std::string& output) const {
    bool follows = false;
    for (const absl::string_view line : absl::StrSplit(output, '\n')) {
      std::istringstream row{std::string(line)};
      double time_s = 0;
      double bound_m = 0;
      std::string status;
      Eigen::Vector3d at;
      if (!(row >> time_s >> status >> at.x() >> at.y() >> at.z() >> bound_m)) continue;
      const Eigen::Vector3d truth = TruthAt(first_ + Nanoseconds(time_s)).translation();
      EXPECT_LT((at - truth).head<2>().norm(), std::max(kNearM, bound_m)) << line;
      follows |= status == "tracking" && (at - truth).norm() < kNearM &&
                 (truth - TruthAt(first_).translation()).norm() > 3;
    }
    return follows;
  }

  // `run` takes a new state folder and the last arguments, and returns the example's output.
  void ExpectToFollow(
      const std::function<std::string(const fs::path&, std::vector<std::string>)>& run) {
    const std::vector<std::string> arguments = WriteScans();
    std::string output;
    for (int attempt = 0; attempt < kAttempts && !HasFailure(); ++attempt) {
      output = run(scratch / ("state" + std::to_string(attempt)), arguments);
      if (Follows(output)) return;
    }
    ADD_FAILURE() << "it did not follow the drive:\n" << output;
  }

  const fs::path prefix = scratch / "prefix";
  const fs::path examples = prefix / "share/pilotage/examples";

 private:
  sim::Simulation simulation_{SlowDrive(), /*seed=*/1};
  TimeNs first_ = 0;
};

TEST_F(ExampleTest, CppBuildsOutsideTheTreeAndFollowsADrive) {
  const fs::path build = scratch / "build";
  Run(PILOTAGE_CMAKE,
      {"-GNinja", "-S", examples / "cpp", "-B", build, "-DCMAKE_PREFIX_PATH=" + prefix.string()});
  Run(PILOTAGE_CMAKE, {"--build", build});
  EXPECT_THAT(Contents(build / "build.ninja"), Not(HasSubstr(PILOTAGE_BUILD_DIR "/")));
  ExpectToFollow([&](const fs::path& state, std::vector<std::string> arguments) {
    arguments.insert(arguments.begin(), {server->address, state});
    return Run(build / "feed_scans", arguments);
  });
}

TEST_F(ExampleTest, PythonFollowsADriveThroughTheDaemon) {
  const fs::path stubs = scratch / "stubs";
  Run(examples / "python/make_stubs", {prefix / "share/pilotage/proto", stubs});
  ExpectToFollow([&](const fs::path& state, std::vector<std::string> arguments) {
    const LocalServer daemon =
        StartDaemon(PILOTAGE_BIN_DIR "/pilotage-client",
                    {"--server", server->address, "--vehicle=example", "--state-dir", state,
                     "--listen=127.0.0.1:0", "--http=127.0.0.1:0"},
                    scratch / "daemon.log")
            .value();
    arguments.insert(arguments.begin(), {"PYTHONPATH=" + stubs.string(),
                                         examples / "python/feed_scans.py", daemon.address});
    return Run("/usr/bin/env", arguments);
  });
}

}  // namespace
}  // namespace pilotage
