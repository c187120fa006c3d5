#include "client/live/clock_watch.h"

#include <algorithm>

namespace pilotage {
namespace {

constexpr double kMaxDrift = 5e-4;
constexpr double kLeaderSilenceS = 0.25;
constexpr double kOldS = 0.3;
// How far ahead a reading may lie: for a leader whose least delay is known, and for the others.
constexpr double kLeaderSlackS = 0.03;
constexpr double kSlackS = 0.1;
constexpr double kSettledAfterS = 1;
constexpr int kStrangeInAStep = 2;

}  // namespace

void ClockWatch::Begin(int sensor, TimeNs stamp, TimeNs now) {
  leader_ = {sensor, now, now};
  highest_ = {{sensor, stamp}};
  lead_ = stamp - now;
}

ClockWatch::Verdict ClockWatch::Judge(int sensor, bool is_lidar, TimeNs stamp, TimeNs now) {
  if (!leader_) Begin(sensor, stamp, now);
  Leader& leader = *leader_;
  const double unheard_s = Seconds(now - leader.heard);
  if (sensor < leader.sensor || (sensor != leader.sensor && unheard_s > kLeaderSilenceS)) {
    leader = {sensor, now, leader.heard};
  }
  const double ahead_s = Seconds(stamp - now - *lead_);
  const Verdict by_age = ahead_s < -kOldS ? Verdict::kOld : Verdict::kTimely;
  TimeNs& highest = highest_[sensor];
  if (sensor != leader.sensor) {
    if (ahead_s > kSlackS) return Verdict::kAhead;
    highest = stamp;
    return by_age;
  }

  leader.heard = now;
  const bool settled = !is_lidar && Seconds(now - leader.since) > kSettledAfterS;
  const bool ahead = ahead_s > (settled ? kLeaderSlackS : kSlackS) + kMaxDrift * unheard_s;
  if (ahead || stamp < highest) {
    if (++leader.strange < kStrangeInAStep) return ahead ? Verdict::kAhead : Verdict::kOld;
    Begin(sensor, stamp, now);
    return Verdict::kStepped;
  }
  leader.strange = 0;
  highest = stamp;
  lead_ = std::max(*lead_ - Nanoseconds(kMaxDrift * unheard_s), stamp - now);
  return by_age;
}

}  // namespace pilotage
