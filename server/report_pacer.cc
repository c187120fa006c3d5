#include "server/report_pacer.h"

#include <algorithm>
#include <cmath>

#include "core/sensors/time.h"
#include "pilotage/v1/map_service.pb.h"

namespace pilotage {
namespace {

// Acknowledgements go out together this often, which spares most wakings of a thread.
using Tick = std::chrono::duration<std::int64_t, std::ratio<1, 50>>;
// A caller whose lag has changed by more is falling behind, or catching up.
constexpr double kSteadyLagS = 0.25;

}  // namespace

bool ReportPacer::Stream::MustWait(const v1::PoseReport& report, Clock::time_point now) {
  const double lag_s = std::chrono::duration<double>(now.time_since_epoch()).count() -
                       Seconds(report.states().rbegin()->time_ns());
  const bool steady = std::abs(lag_s - least_lag_s_) < kSteadyLagS;
  least_lag_s_ = std::min(least_lag_s_, lag_s);
  if (waited_ && report.states_size() == 1) gathers_ = false;
  waited_ = steady && gathers_ && !report.replay() && pacer_.streams_ > pacer_.unpaced_streams_;
  return waited_;
}

ReportPacer::ReportPacer(std::size_t unpaced_streams)
    : unpaced_streams_(unpaced_streams), thread_([this] { Run(); }) {}

ReportPacer::~ReportPacer() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void ReportPacer::AfterPause(std::function<void()> acknowledge) {
  const std::lock_guard lock(mutex_);
  waiting_.emplace_back(std::chrono::floor<Tick>(Clock::now() + kPause), std::move(acknowledge));
  if (waiting_.size() == 1) changed_.notify_one();
}

void ReportPacer::Run() {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return stopping_ || !waiting_.empty(); });
    if (stopping_) return;
    const auto [due, acknowledge] = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    std::this_thread::sleep_until(due);
    acknowledge();
  }
}

}  // namespace pilotage
