#include "tools/bench/fleet_run.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <deque>
#include <future>
#include <utility>

#include <absl/strings/str_cat.h>
#include <fcntl.h>
#include <unistd.h>

#include "core/status_macros.h"
#include "tools/bench/fleet_changes.h"
#include "tools/bench/fleet_server.h"
#include "tools/bench/fleet_vehicle.h"
#include "tools/bench/scratch.h"
#include "tools/commands/interrupt.h"
#include "tools/sim/random.h"

namespace pilotage {
namespace {

constexpr int kVehiclesPerColdOne = 10;
constexpr double kScrapePeriodS = 15;
constexpr double kSliceS = 0.1;
// Longer than a vehicle's longest pause between two attempts.
constexpr double kPatienceS = 180;
// For the last commits of a period to reach the vehicles.
constexpr double kPushPatienceS = 2;

}  // namespace

struct FleetRun::State {
  State(Scratch folder, MeasuredServer started, HostPort host, const CopiedSite& site,
        FleetCredentials issued, SiteChanges changes)
      : scratch(std::move(folder)),
        server(std::move(started)),
        address(std::move(host)),
        credentials(std::move(issued)),
        scene{site, changes} {}

  ~State() {
    scene.stopping = true;
    scene.loop.Hurry();
    for (DrivenVehicle& vehicle : vehicles) vehicle.HangUp();
    while (scene.errands > 0) scene.loop.RunUntil(CallLoop::Now() + Nanoseconds(kSliceS));
  }

  // On another thread, as the vehicles must not wait for it.
  void ScrapeIfDue() {
    if (CallLoop::Now() < next_scrape) return;
    next_scrape = CallLoop::Now() + Nanoseconds(kScrapePeriodS);
    CollectScrape();
    scrape = std::async(std::launch::async, [this]() -> absl::StatusOr<double> {
      const TimeNs start = CallLoop::Now();
      RETURN_IF_ERROR(server.Scrape().status());
      return Seconds(CallLoop::Now() - start);
    });
  }

  void CollectScrape() {
    if (!scrape.valid()) return;
    const absl::StatusOr<double> took_s = scrape.get();
    if (!took_s.ok()) ++scene.tally.faults[std::string(took_s.status().message())];
    longest_scrape_s = std::max(longest_scrape_s, took_s.value_or(0));
  }

  // Runs `job` on another thread while the vehicles drive on.
  template <typename Job>
  auto Meanwhile(const Job& job) {
    auto result = std::async(std::launch::async, job);
    while (result.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
      scene.loop.RunUntil(CallLoop::Now() + Nanoseconds(kSliceS));
    }
    return result.get();
  }

  const InterruptGuard interrupt;
  const Scratch scratch;
  const MeasuredServer server;
  const HostPort address;
  const FleetCredentials credentials;
  FleetScene scene;
  std::deque<DrivenVehicle> vehicles;

  TimeNs next_scrape = 0;
  std::future<absl::StatusOr<double>> scrape;
  double longest_scrape_s = 0;

  TimeNs begin = 0;
  ProcessUsage server_at_begin;
  ProcessUsage driver_at_begin;
};

FleetRun::FleetRun(std::unique_ptr<State> state) : state_(std::move(state)) {}
FleetRun::~FleetRun() = default;

absl::StatusOr<std::unique_ptr<FleetRun>> FleetRun::Start(const CopiedSite& site,
                                                          const FleetCredentials& credentials,
                                                          int retain_mb, int frozen_copies) {
  ASSIGN_OR_RETURN(Scratch scratch, Scratch::Make());
  RETURN_IF_ERROR(site.CopyMapTo(scratch.path() / "map"));
  // Or the server's first syncs would wait for the copy.
  syncfs(FileDescriptor(open(scratch.path().c_str(), O_RDONLY | O_CLOEXEC)).get());
  ASSIGN_OR_RETURN(MeasuredServer server, MeasuredServer::Start(scratch.path() / "map", credentials,
                                                                retain_mb, scratch.path() / "log"));
  const SiteChanges changes = {site.copies(), frozen_copies};
  std::vector<Eigen::AlignedBox2d> frozen;
  for (int copy = 0; copy < site.copies(); ++copy) {
    if (changes.IsFrozen(copy)) frozen.push_back(site.AreaOf(copy));
  }
  RETURN_IF_ERROR(server.Freeze(frozen));
  ASSIGN_OR_RETURN(HostPort address, ParseHostPort(server.address()));
  return std::unique_ptr<FleetRun>(new FleetRun(std::make_unique<State>(
      std::move(scratch), std::move(server), std::move(address), site, credentials, changes)));
}

int FleetRun::vehicles() const { return static_cast<int>(state_->vehicles.size()); }
const FleetTally& FleetRun::tally() const { return state_->scene.tally; }

void FleetRun::Add(int vehicles, double over_s, int backlog) {
  const TimeNs now = CallLoop::Now();
  for (int i = 0; i < vehicles; ++i) {
    const int number = this->vehicles();
    // Their sensors do not tick in step.
    const double phase_s = sim::Random(number).Fork("phase").Uniform(0, 0.1);
    state_->vehicles.emplace_back(
        VehiclePlan{.number = number,
                    .id = FleetCredentials::VehicleId(number),
                    .server = {state_->address, state_->credentials.OfVehicle(number)},
                    .start = now + Nanoseconds(over_s * i / vehicles + phase_s),
                    .backlog = backlog,
                    .cold = number % kVehiclesPerColdOne == 0},
        state_->scene);
  }
}

absl::Status FleetRun::Drive(double seconds) {
  const TimeNs end = CallLoop::Now() + Nanoseconds(seconds);
  for (TimeNs now = CallLoop::Now(); now < end; now = CallLoop::Now()) {
    RETURN_IF_ERROR(state_->interrupt.Check());
    state_->ScrapeIfDue();
    state_->scene.loop.RunUntil(std::min(end, now + Nanoseconds(kSliceS)));
  }
  return absl::OkStatus();
}

absl::Status FleetRun::DriveUntilServed() {
  const TimeNs deadline = CallLoop::Now() + Nanoseconds(kPatienceS);
  while (tally().vehicles_served < vehicles()) {
    if (CallLoop::Now() > deadline) {
      return absl::DeadlineExceededError(absl::StrCat("only ", tally().vehicles_served, " of ",
                                                      vehicles(), " vehicles got their tiles"));
    }
    RETURN_IF_ERROR(Drive(kSliceS));
  }
  return absl::OkStatus();
}

absl::Status FleetRun::DriveUntilWaiting(std::int64_t submaps) {
  const auto waiting = [this] { return tally().submaps_made - tally().submaps_answered; };
  std::int64_t least = waiting();
  for (TimeNs shrank = CallLoop::Now(); waiting() > submaps;) {
    RETURN_IF_ERROR(Drive(kSliceS));
    if (waiting() < least) {
      least = waiting();
      shrank = CallLoop::Now();
    } else if (Seconds(CallLoop::Now() - shrank) > kPatienceS) {
      return absl::DeadlineExceededError(
          absl::StrCat("the outboxes do not drain: ", waiting(), " submaps wait"));
    }
  }
  return absl::OkStatus();
}

absl::Status FleetRun::Begin() {
  state_->begin = CallLoop::Now();
  state_->scene.tally.traffic = {};
  ASSIGN_OR_RETURN(state_->server_at_begin, UsageOf(state_->server.process()));
  ASSIGN_OR_RETURN(state_->driver_at_begin, UsageOf(getpid()));
  return absl::OkStatus();
}

absl::StatusOr<FleetPeriod> FleetRun::End() {
  const TimeNs end = CallLoop::Now();
  ASSIGN_OR_RETURN(const ProcessUsage server, UsageOf(state_->server.process()));
  ASSIGN_OR_RETURN(const ProcessUsage driver, UsageOf(getpid()));
  FleetPeriod period;
  period.seconds = Seconds(end - state_->begin);
  period.traffic = std::exchange(state_->scene.tally.traffic, {});
  period.server_cores = (server.cpu_s - state_->server_at_begin.cpu_s) / period.seconds;
  period.driver_cores = (driver.cpu_s - state_->driver_at_begin.cpu_s) / period.seconds;
  period.peak_memory_mb = server.peak_memory_mb;
  period.written_mb = server.written_mb - state_->server_at_begin.written_mb;

  RETURN_IF_ERROR(Drive(kPushPatienceS));
  ASSIGN_OR_RETURN(const auto commits, state_->server.Commits());
  for (const auto& [version, logged] : commits) {
    if (logged < state_->begin || logged > end) continue;
    const FleetTally::Heard& heard = state_->scene.tally.versions[version];
    period.push_ms.push_back(heard.vehicles < vehicles()
                                 ? INFINITY
                                 : 1e3 * Seconds(heard.last - std::min(logged, heard.first)));
  }
  return period;
}

absl::StatusOr<FleetAccount> FleetRun::Finish() {
  state_->scene.making_submaps = false;
  RETURN_IF_ERROR(DriveUntilWaiting(0));
  const MeasuredServer& server = state_->server;
  FleetAccount account;
  ASSIGN_OR_RETURN(account.counted, state_->Meanwhile([&] { return server.SubmapsCounted(); }));
  ASSIGN_OR_RETURN(account.metrics, state_->Meanwhile([&] { return server.Scrape(); }));
  state_->CollectScrape();
  account.made = tally().submaps_made;
  account.shed = tally().submaps_shed;
  account.faults = tally().faults;
  account.longest_scrape_s = state_->longest_scrape_s;
  return account;
}

}  // namespace pilotage
