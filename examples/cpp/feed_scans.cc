// Feeds a folder of KITTI .bin scans to the localizer at 10 Hz, and prints where the LiDAR is.
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <future>
#include <set>
#include <string>
#include <thread>

#include <pilotage/localizer.h>

namespace {

namespace fs = std::filesystem;
namespace live = pilotage::live;
using Clock = std::chrono::system_clock;
using namespace std::chrono_literals;

std::int64_t Stamp(Clock::time_point time) { return time.time_since_epoch() / 1ns; }

live::Scan ReadScan(const fs::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error(path.string() + ": cannot read it");
  live::Scan scan;
  std::array<float, 4> point = {};
  while (file.read(reinterpret_cast<char*>(point.data()), sizeof(point))) {
    scan.points.push_back({point[0], point[1], point[2], point[3]});
  }
  return scan;
}

// Stands in for a LiDAR's driver.
void Feed(const fs::path& folder, Clock::time_point due, live::Localizer& localizer) {
  std::set<fs::path> paths;
  for (const fs::path& path : fs::directory_iterator(folder)) {
    if (path.extension() == ".bin") paths.insert(path);
  }
  if (paths.empty()) throw std::runtime_error(folder.string() + ": has no .bin files");
  for (const fs::path& path : paths) {
    live::Scan scan = ReadScan(path);
    scan.time_ns = Stamp(due);
    std::this_thread::sleep_until(due);
    localizer.Push(scan);
    due += 100ms;
  }
}

void Print(const live::State& state, Clock::time_point start) {
  const live::Vector3 at = state.map_from_base->position;
  std::printf("%.3f %s %.3f %.3f %.3f %.3f %s\n",
              1e-9 * static_cast<double>(state.time_ns - Stamp(start)), live::Name(state.status),
              at.x, at.y, at.z, state.protection_m, state.reason.c_str());
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 8) {
    std::fputs("usage: feed_scans SERVER STATE_DIR SCANS X Y Z YAW_DEG\n", stderr);
    return 2;
  }
  live::Options options;
  options.server = argv[1];
  options.vehicle = "example";
  options.state_dir = argv[2];
  options.log = [](live::Severity, const std::string& line) {
    std::fprintf(stderr, "%s\n", line.c_str());
  };
  live::Localizer localizer(options);

  live::Rig rig;
  rig.lidars.push_back({"lidar", {}});  // at the base
  localizer.SetRig(rig);
  const double half_yaw = std::stod(argv[7]) * M_PI / 360;
  localizer.SetPose({{std::stod(argv[4]), std::stod(argv[5]), std::stod(argv[6])},
                     {0, 0, std::sin(half_yaw), std::cos(half_yaw)}});

  const Clock::time_point start = Clock::now();
  auto feeding = std::async(std::launch::async, [&] { Feed(argv[3], start, localizer); });
  std::puts("t status x y z bound reason");
  while (feeding.wait_for(0s) != std::future_status::ready) {
    const live::State state = localizer.Next();
    if (state.map_from_base && state.sequence % 10 == 0) Print(state, start);
  }
  feeding.get();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "feed_scans: %s\n", error.what());
  return 1;
}
