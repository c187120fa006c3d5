// `./run bench failover`: a replicated map under load, while its processes are killed and paused.
#include <algorithm>
#include <array>
#include <fstream>
#include <mutex>
#include <random>
#include <thread>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/time/clock.h>
#include <grpc/support/log.h>

#include "core/status_macros.h"
#include "tools/bench/bench_main.h"
#include "tools/bench/failover_audit.h"
#include "tools/bench/failover_cluster.h"
#include "tools/bench/figures.h"
#include "tools/bench/scratch.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using Clock = FailoverVehicles::Clock;
using std::chrono::milliseconds;
using std::chrono::seconds;

constexpr double kServedAgainS = 5;
constexpr seconds kPatience(120);
constexpr seconds kWithoutQuorum(15);
// Lets what was stored before a fault be answered.
constexpr milliseconds kSettling(500);
// The world of each copy of the yard changes this often, and changes back.
constexpr TimeNs kChangePeriod = 90'000'000'000;

struct Call {
  int rounds = 100;
  int vehicles = 35;
  unsigned seed = 1;
  fs::path keep;
};

absl::Status Await(const char* what, const std::function<bool()>& holds) {
  for (const auto deadline = Clock::now() + kPatience; !holds();) {
    if (Clock::now() > deadline) {
      return absl::DeadlineExceededError(
          absl::StrCat("waited ", kPatience.count(), " s for ", what));
    }
    std::this_thread::sleep_for(milliseconds(100));
  }
  return absl::OkStatus();
}

class Trial {
 public:
  Trial(Cluster& cluster, FailoverVehicles& fleet) : cluster_(cluster), fleet_(fleet) {}

  // The process stays away until the fleet gets on without it.
  absl::Status Round(int number, std::size_t process, bool kill) {
    const Clock::time_point start = Clock::now();
    kill ? cluster_.Kill(process) : cluster_.Pause(process);
    std::this_thread::sleep_for(kSettling);
    RETURN_IF_ERROR(AwaitService());
    if (kill) RETURN_IF_ERROR(cluster_.Restart(process));
    if (!kill) cluster_.Resume(process);
    RETURN_IF_ERROR(Await("the cluster to be whole", [&] { return cluster_.IsWhole(); }));
    const FailoverVehicles::Waits waits = fleet_.LongestWaits(start);
    const bool node = Cluster::IsNode(process);
    served_s_.push_back(std::max(waits.tile_s, waits.pose_s));
    (node ? upload_after_node_s_ : upload_after_server_s_).push_back(waits.upload_s);
    std::cerr << absl::StrFormat(
        "%s round %3d: %-6s %-6s %d; longest wait for a tile %.1f s, a pose %.1f s, an upload %.1f "
        "s\n",
        absl::FormatTime("%T", absl::Now(), absl::LocalTimeZone()), number,
        kill ? "killed" : "paused", node ? "node" : "server",
        node ? process : process - Cluster::kNodes, waits.tile_s, waits.pose_s, waits.upload_s);
    return absl::OkStatus();
  }

  bool ReportRounds() const {
    bool met = Report("Tiles and poses: longest wait", Quantile(served_s_, 1), "s", kServedAgainS);
    if (!upload_after_server_s_.empty()) {
      met = Report("Uploads, a server away: longest wait", Quantile(upload_after_server_s_, 1), "s",
                   kServedAgainS) &&
            met;
    }
    // NATS itself takes 4 to 9 s to replace a leader.
    Report("Uploads, a node away: median of the longest waits", Quantile(upload_after_node_s_, 0.5),
           "s");
    Report("Uploads, a node away: longest wait", Quantile(upload_after_node_s_, 1), "s");
    return met;
  }

  absl::StatusOr<bool> WithoutQuorum() {
    const Clock::time_point start = Clock::now();
    for (const std::size_t node : {0, 1}) cluster_.Kill(node);
    std::this_thread::sleep_for(kSettling);
    const double before = Sum([](const auto& tally) { return tally.acknowledged; });
    std::this_thread::sleep_for(kWithoutQuorum);
    const FailoverVehicles::Waits waits = fleet_.LongestWaits(start);
    const double taken = Sum([](const auto& tally) { return tally.acknowledged; }) - before;
    bool met = Report("No quorum: longest wait for a tile or a pose",
                      std::max(waits.tile_s, waits.pose_s), "s", kServedAgainS);
    met = Report("No quorum: submaps acknowledged", taken, "", 0) && met;
    Report("No quorum: submaps in the outboxes", Waiting(), "");
    for (const std::size_t node : {0, 1}) RETURN_IF_ERROR(cluster_.Restart(node));
    return met;
  }

  absl::Status Drain() {
    fleet_.StopMaking();
    RETURN_IF_ERROR(Await("empty outboxes", [&] { return Waiting() == 0; }));
    RETURN_IF_ERROR(Await("level servers", [&] { return cluster_.IsLevel(); }));
    Report("Moves of vehicles between servers", Sum([](const auto& tally) { return tally.moves; }),
           "");
    Report("Entries that the stream lost and was offered again",
           cluster_.Total("offered_again_total"), "");
    Report("Snapshots, besides the first", cluster_.Total("snapshots_total"), "");
    return absl::OkStatus();
  }

  // Until every vehicle has been served, and has had an answer to an upload or has none waiting.
  absl::Status AwaitService() const {
    const Clock::time_point since = Clock::now();
    const std::vector<FailoverVehicles::Tally> before = fleet_.Tallies();
    return Await("the fleet to be served", [&] {
      const std::vector<FailoverVehicles::Tally> now = fleet_.Tallies();
      std::size_t answered = 0;
      for (std::size_t i = 0; i < now.size(); ++i) {
        const bool has_answer = now[i].acknowledged > before[i].acknowledged;
        if (!has_answer && before[i].submaps.waiting > 0 && now[i].submaps.waiting > 0)
          return false;
        answered += has_answer ? 1 : 0;
      }
      return 4 * answered >= now.size() && fleet_.AllServedSince(since);
    });
  }

 private:
  template <typename Count>
  double Sum(const Count& count) const {
    double sum = 0;
    for (const auto& tally : fleet_.Tallies()) sum += static_cast<double>(count(tally));
    return sum;
  }
  double Waiting() const {
    return Sum([](const auto& tally) { return tally.submaps.waiting; });
  }

  Cluster& cluster_;
  FailoverVehicles& fleet_;
  std::vector<double> served_s_;
  std::vector<double> upload_after_server_s_;
  std::vector<double> upload_after_node_s_;
};

FailoverVehiclesOptions FleetOn(const CopiedSite& site, const FleetCredentials& credentials,
                                int vehicles, const fs::path& folder) {
  FailoverVehiclesOptions options;
  for (int number = 0; number < vehicles; ++number) {
    options.vehicles.push_back(
        {FleetCredentials::VehicleId(number), credentials.OfVehicle(number)});
  }
  options.folder = folder;
  options.submap_period =
      milliseconds(static_cast<int>(1000 * CopiedSite::kStretchM / CopiedSite::kSpeedMps));
  options.make_submap = [&site, made = std::vector<int>(vehicles)](std::size_t vehicle,
                                                                   TimeNs now) mutable {
    const int number = static_cast<int>(vehicle);
    const CopiedSite::Sight sight = {number % site.copies(),
                                     (number + made[vehicle]++) % CopiedSite::kStretches,
                                     now / kChangePeriod % 2 == 0, number};
    const Pose pose = site.PoseAt(sight.copy, sight.stretch * CopiedSite::kStretchM);
    return EncodedSubmap{site.EncodedSubmap(sight, now), now, TileAt(pose.translation().head<2>())};
  };
  options.log = [file = std::make_shared<std::ofstream>(folder / "vehicles.log"),
                 mutex = std::make_shared<std::mutex>()](const std::string& line) {
    const std::lock_guard lock(*mutex);
    *file << absl::Now() << ' ' << line << '\n' << std::flush;
  };
  return options;
}

absl::StatusOr<bool> Measure(const Call& call) {
  gpr_set_log_function([](gpr_log_func_args*) {});
  ASSIGN_OR_RETURN(const Scratch scratch, Scratch::Make());
  const fs::path kept = call.keep.empty() ? scratch.path() : fs::absolute(call.keep);
  ASSIGN_OR_RETURN(const CopiedSite site, CopiedSite::Prepare(kept, {2, 2}));
  const FleetCredentials credentials = {kept / "tls"};
  RETURN_IF_ERROR(credentials.Issue(call.vehicles));
  const fs::path folder = kept / absl::StrCat("failover-", absl::ToUnixSeconds(absl::Now()));
  fs::create_directory(folder);
  ASSIGN_OR_RETURN(Cluster cluster, Cluster::Start(folder, site, credentials));
  RETURN_IF_ERROR(Await("the cluster to be whole", [&] { return cluster.IsWhole(); }));
  FailoverVehiclesOptions options = FleetOn(site, credentials, call.vehicles, folder);
  options.servers = cluster.addresses();
  ASSIGN_OR_RETURN(auto fleet, FailoverVehicles::Start(std::move(options)));
  std::cout << absl::StrFormat("%d simulated vehicles, 2 servers and 3 NATS nodes; %d rounds.\n",
                               call.vehicles, call.rounds);
  Trial trial(cluster, *fleet);
  RETURN_IF_ERROR(trial.AwaitService());
  std::mt19937 random(call.seed);
  for (int round = 1; round <= call.rounds; ++round) {
    const std::size_t process = random() % (Cluster::kNodes + Cluster::kServers);
    RETURN_IF_ERROR(trial.Round(round, process, /*kill=*/random() % 2 == 0));
  }
  const bool in_time = trial.ReportRounds();
  ASSIGN_OR_RETURN(const bool waited, trial.WithoutQuorum());
  RETURN_IF_ERROR(trial.Drain());
  const std::vector<FailoverVehicles::Tally> tallies = fleet->Tallies();
  fleet.reset();
  RETURN_IF_ERROR(cluster.StopServers());
  ASSIGN_OR_RETURN(const bool sound, AuditMaps(cluster.MapOf(0), cluster.MapOf(1), tallies));
  return in_time && waited && sound;
}

void AddOptions(CLI::App& app, Call& call) {
  app.option_defaults()->always_capture_default();
  app.add_option("--rounds", call.rounds, "Faults")->check(CLI::Range(1, 10'000));
  app.add_option("--vehicles", call.vehicles, "In the fleet")->check(CLI::Range(12, 200));
  app.add_option("--seed", call.seed, "Picks the faults");
  app.add_option("--keep", call.keep, "A folder that keeps the site for reuse, and the logs");
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  pilotage::Call call;
  return pilotage::BenchMain(
      "failover", "Kills and pauses the processes of a replicated map.", argc, argv,
      [&](CLI::App& app) { pilotage::AddOptions(app, call); },
      [&] { return pilotage::Measure(call); });
}
