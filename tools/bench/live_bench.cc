// pilotage-client from outside, beside a real server: how soon a sweep corrects the pose, how soon
// silence is told, and whether its memory stays flat.
#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <fstream>
#include <iostream>
#include <map>
#include <mutex>
#include <numeric>
#include <thread>

#include <absl/strings/str_format.h>
#include <unistd.h>

#include "client/state_messages.h"
#include "core/status_macros.h"
#include "tools/bench/bench_main.h"
#include "tools/bench/figures.h"
#include "tools/bench/scratch.h"
#include "tools/demo/local_server.h"
#include "tools/play/daemon_link.h"
#include "tools/play/pacer.h"
#include "tools/sim/simulation.h"
#include "tools/trial/kept_map.h"

namespace pilotage {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double kMostLatencyMs = 20;
constexpr double kMostSilenceS = 0.3;
constexpr double kMostGrowth = 1.05;

struct Options {
  double hours = 8;
  int scan_step = 1;
  bool no_latency = false;
  std::uint64_t seed = 1;
};

// One lap of a small yard at full speed, which ends where it began and so can be repeated.
struct Lap {
  std::unique_ptr<sim::Simulation> simulation;
  std::vector<std::pair<TimeNs, v1::SensorData>> arrivals;
  TimeNs length = 0;
};

Lap DriveLap(const sim::Scenario& rolling, std::uint64_t seed) {
  sim::Scenario scenario = rolling;
  scenario.route.crabs.clear();
  scenario.duration_s = 120;
  Lap lap = {std::make_unique<sim::Simulation>(scenario, seed), {}};
  const TimeNs start = lap.simulation->start_time();
  const auto from_start = [&](TimeNs after) {
    return (lap.simulation->TruthAt(start + after).map_from_base.translation() -
            lap.simulation->TruthAt(start).map_from_base.translation())
        .norm();
  };
  lap.length = Nanoseconds(30);
  for (TimeNs after = lap.length; after < Nanoseconds(110); after += Nanoseconds(0.001)) {
    if (from_start(after) < from_start(lap.length)) lap.length = after;
  }
  while (const std::optional<Measurement> next = lap.simulation->Next()) {
    if (lap.simulation->arrival_time() > start + lap.length + Nanoseconds(0.1)) break;
    if (TimeOf(*next) >= start + lap.length) continue;
    lap.arrivals.emplace_back(lap.simulation->arrival_time(), ToMessage(*next));
  }
  return lap;
}

double Milliseconds(Clock::duration span) {
  return std::chrono::duration<double, std::milli>(span).count();
}

// What a controller hears of one lap in real time.
struct Heard {
  std::map<TimeNs, Clock::time_point> corrected;  // by a sweep's stamp
  std::vector<double> beats_ms;
  std::vector<double> errors_cm;
  double misleading = 0;
  std::optional<Clock::time_point> last_beat;
  Clock::time_point last_usable;

  void Add(const v1::OnboardState& state, const Lap& lap) {
    const Clock::time_point now = Clock::now();
    for (const TimeNs stamp : state.scan_times_ns()) corrected.try_emplace(stamp, now);
    if (state.off_beat()) return;
    if (last_beat) beats_ms.push_back(Milliseconds(now - *last_beat));
    last_beat = now;
    const Estimate estimate = ReadState(state.vehicle());
    if (!std::isfinite(estimate.protection_m)) return;
    last_usable = now;
    const Pose truth = lap.simulation->TruthAt(estimate.time).map_from_base;
    const double error_m =
        (estimate.map_from_base.translation() - truth.translation()).head<2>().norm();
    errors_cm.push_back(100 * error_m);
    misleading += error_m > estimate.protection_m ? 1 : 0;
  }
};

absl::StatusOr<bool> MeasureLatency(const Lap& lap, DaemonLink& daemon) {
  Heard heard;
  daemon.Watch(true, [&](const v1::OnboardState& state) { heard.Add(state, lap); });
  std::map<TimeNs, Clock::time_point> sent;
  Pacer pacer(1);
  absl::Status fed;
  for (const auto& [arrival, data] : lap.arrivals) {
    pacer.WaitFor(arrival);
    if (data.has_scan()) sent[data.time_ns()] = Clock::now();
    fed.Update(daemon.Feed(data));
  }
  const Clock::time_point ended = Clock::now();
  std::this_thread::sleep_for(std::chrono::seconds(1));
  daemon.EndWatch();
  RETURN_IF_ERROR(fed);

  std::vector<double> latencies_ms;
  for (const auto& [stamp, at] : sent) {
    const auto found = heard.corrected.find(stamp);
    latencies_ms.push_back(found == heard.corrected.end() ? INFINITY
                                                          : Milliseconds(found->second - at));
  }
  std::cout << absl::StrFormat("%d simulated sweeps in real time, over gRPC both ways\n",
                               sent.size());
  Report("from a sweep's sending to its pose, median", Quantile(latencies_ms, 0.5), "ms");
  bool met = Report("  99th percentile", Quantile(latencies_ms, 0.99), "ms", kMostLatencyMs);
  Report("  longest", Quantile(latencies_ms, 1), "ms");
  Report("longest time between two states", Quantile(heard.beats_ms, 1), "ms");
  Report("error of the predicted pose, median", Quantile(heard.errors_cm, 0.5), "cm");
  Report("  largest", Quantile(heard.errors_cm, 1), "cm");
  met &= Report("states with an error past their bound", heard.misleading, "", 0);
  // The next state is the one that says so.
  const double told_s = Milliseconds(heard.last_usable - ended) / 1000 + 0.02;
  return Report("from the last measurement to `lost`", told_s, "s", kMostSilenceS) && met &&
         !heard.errors_cm.empty();
}

double ResidentMb(pid_t process) {
  double pages = 0;
  std::ifstream(absl::StrFormat("/proc/%d/statm", process)) >> pages >> pages;
  return pages * static_cast<double>(getpagesize()) / 1e6;
}

// Lets the sender keep one sweep ahead of the daemon, and no more.
class Lockstep {
 public:
  void Hear(const v1::OnboardState& state) {
    const std::lock_guard lock(mutex_);
    for (const TimeNs stamp : state.scan_times_ns()) corrected_ = std::max(corrected_, stamp);
    usable_ = std::isfinite(state.vehicle().protection_m());
    changed_.notify_all();
  }

  // Before a sweep is sent. Returns whether the pose may be used.
  bool Await(TimeNs stamp) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, std::chrono::milliseconds(200), [&] { return corrected_ >= sent_; });
    sent_ = stamp;
    return usable_;
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  TimeNs sent_ = 0;
  TimeNs corrected_ = 0;
  bool usable_ = false;
};

// Laps as fast as the daemon can.
absl::StatusOr<bool> MeasureMemory(const Options& options, Lap& lap, DaemonLink& daemon,
                                   pid_t process) {
  Lockstep lockstep;
  daemon.Watch(true, [&](const v1::OnboardState& state) { lockstep.Hear(state); });
  const auto laps = static_cast<int>(std::ceil(3600 * options.hours / Seconds(lap.length)));
  std::vector<double> resident_mb;
  std::array<std::int64_t, 2> scans = {};
  double sweeps = 0;
  double usable = 0;
  absl::Status fed;
  for (int number = 0; number < laps && fed.ok(); ++number) {
    for (auto& [arrival, data] : lap.arrivals) {
      data.set_time_ns(data.time_ns() + lap.length);
      if (data.has_scan()) {
        if (scans.at(data.scan().lidar())++ % options.scan_step != 0) continue;
        usable += lockstep.Await(data.time_ns()) ? 1 : 0;
        ++sweeps;
      }
      fed.Update(daemon.Feed(data));
    }
    resident_mb.push_back(ResidentMb(process));
  }
  daemon.EndWatch();
  RETURN_IF_ERROR(fed);

  const auto eighth = [&](int which) {
    return Quantile(
        {resident_mb.begin() + which * laps / 8, resident_mb.begin() + (which + 1) * laps / 8},
        0.5);
  };
  std::cout << absl::StrFormat("\n%g hours of sensor time: %d laps, %.0f sweeps\n", options.hours,
                               laps, sweeps);
  const bool tracked =
      Report("sweeps sent without a usable pose", 100 - 100 * usable / sweeps, "%", 1);
  std::cout << "resident memory by eighths of the run, median, MB:";
  for (int which = 0; which < 8; ++which) std::cout << absl::StrFormat(" %.1f", eighth(which));
  std::cout << '\n';
  return Report("the last eighth over the second", eighth(7) / eighth(1), "", kMostGrowth) &&
         tracked;
}

absl::StatusOr<bool> Run(const Options& options) {
  ASSIGN_OR_RETURN(const Scratch scratch, Scratch::Make());
  const std::filesystem::path& folder = scratch.path();
  ASSIGN_OR_RETURN(const sim::Scenario rolling, sim::NamedScenario("rolling"));
  Lap lap = DriveLap(rolling, options.seed);
  RETURN_IF_ERROR(WriteMap(lap.simulation->Survey(), folder / "map"));
  ASSIGN_OR_RETURN(const auto server_program, ProgramBeside("pilotage-server"));
  ASSIGN_OR_RETURN(const auto client_program, ProgramBeside("pilotage-client"));
  ASSIGN_OR_RETURN(const LocalServer server,
                   StartLocalServer(server_program, folder / "map", folder / "server.log"));
  bool met = true;
  for (const bool real_time : {true, false}) {
    if (real_time ? options.no_latency : options.hours == 0) continue;
    const std::vector<std::string> flags = {
        "--server",           server.address,
        "--vehicle=igv-01",   "--state-dir",
        folder / "state",     "--listen=127.0.0.1:0",
        "--http=127.0.0.1:0", real_time ? "--sim-time=false" : "--sim-time"};
    ASSIGN_OR_RETURN(const LocalServer client,
                     StartDaemon(client_program, flags, folder / "client.log"));
    ASSIGN_OR_RETURN(const auto daemon, DaemonLink::Open(client.address));
    RETURN_IF_ERROR(daemon->SetRig(ToMessage(lap.simulation->rig())));
    RETURN_IF_ERROR(daemon->SetPose(ToMessage(PoseGuess{lap.simulation->RoughStart()})));
    ASSIGN_OR_RETURN(const bool part,
                     real_time ? MeasureLatency(lap, *daemon)
                               : MeasureMemory(options, lap, *daemon, client.process.id()));
    met &= part;
  }
  return met;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  pilotage::Options options;
  return pilotage::BenchMain(
      "live", "Latency and memory of pilotage-client.", argc, argv,
      [&](CLI::App& app) {
        app.add_option("--hours", options.hours,
                       "Of sensor time, for memory; 0 for none. Default: 8")
            ->check(CLI::Range(0.0, 1000.0));
        app.add_option("--scan-step", options.scan_step,
                       "For memory, send every Nth sweep. Default: 1")
            ->check(CLI::Range(1, 10));
        app.add_flag("--no-latency", options.no_latency, "Measure only memory");
        app.add_option("--seed", options.seed, "Default: 1");
      },
      [&] { return pilotage::Run(options); });
}
