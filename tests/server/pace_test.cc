#include "server/pace.h"

#include <map>

#include <gtest/gtest.h>

namespace pilotage {
namespace {

using std::chrono::milliseconds;
using Time = ReportPace::Time;

// A caller that makes a pose every 100 ms, and sends up to `most` of those that it has in a report.
struct Caller {
  void RunFor(milliseconds duration) {
    for (const Time end = now + duration; now < end; ++reports) {
      now = std::max(now, next);
      v1::PoseReport report;
      report.set_replay(replay);
      for (; next <= now && report.states_size() < most; next += milliseconds(100)) {
        report.add_states()->set_time_ns(next.time_since_epoch().count());
      }
      const Time due = pace.Due(report, now, large).value_or(now);
      EXPECT_LE(due - now, ReportPace::kLongestWait);
      now = due + milliseconds(1);
    }
  }
  milliseconds behind() const { return std::chrono::ceil<milliseconds>(now - next); }

  int most = 256;
  bool large = true;
  bool replay = false;
  Time now = Time(std::chrono::hours(1));
  Time next = now;
  ReportPace pace = {};
  int reports = 0;
};

TEST(Pace, LargeFleetSendsAThirdOfTheReports) {
  Caller caller;
  caller.RunFor(milliseconds(30'000));
  EXPECT_NEAR(caller.reports, 100, 5);
}

TEST(Pace, SmallFleetAndReplaysNeverWait) {
  for (Caller caller : {Caller{.large = false}, Caller{.replay = true}}) {
    caller.RunFor(milliseconds(30'000));
    EXPECT_NEAR(caller.reports, 300, 1);
  }
}

TEST(Pace, CallerWithSmallReportsDoesNotFallBehind) {
  for (const int most : {1, 2}) {
    Caller caller{.most = most};
    caller.RunFor(milliseconds(30'000));
    EXPECT_LT(caller.behind(), milliseconds(700)) << most;
  }
}

TEST(Pace, BacklogIsTakenWithoutWaiting) {
  Caller caller;
  caller.next -= std::chrono::minutes(10);
  caller.RunFor(milliseconds(100));
  EXPECT_LT(caller.behind(), milliseconds(400));
}

TEST(Pace, WatchersTurnsAreSpreadOverHalfASecond) {
  const Time now = Time(milliseconds(1'234'567));
  std::map<Time, int> turns;
  for (std::size_t watcher = 0; watcher < 350; ++watcher) {
    const Time turn = NextTurn(watcher, now);
    EXPECT_EQ(NextTurn(watcher, turn + milliseconds(1)), turn + milliseconds(500));
    ++turns[turn];
  }
  EXPECT_GE(turns.begin()->first, now);
  EXPECT_LT(turns.rbegin()->first, now + milliseconds(500));
  for (const auto& [turn, watchers] : turns) EXPECT_EQ(watchers, 14);
}

}  // namespace
}  // namespace pilotage
