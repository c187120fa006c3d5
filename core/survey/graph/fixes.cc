#include "core/survey/graph/fixes.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>
#include <span>

#include <GeographicLib/LocalCartesian.hpp>
#include <absl/strings/str_format.h>

namespace pilotage::survey::graph {
namespace {

constexpr double kMinSigmaM = 0.02;
// Over this, odometry is rigid enough to show how good the receiver really is.
constexpr int kStretchSubmaps = 16;
constexpr std::size_t kMinStretchFixes = 8;
constexpr double kUnfittedShare = 0.15;  // of its drift from end to end, after a rigid fit
// The median miss, in stated sigmas, up to which a receiver is believed. An honest one has 1.2.
constexpr double kMaxMedianMiss = 2;
constexpr double kSpacingM = 1;
constexpr int kAlignmentTrials = 60;
constexpr double kGoodSigmas = 3;
constexpr std::size_t kMinFixes = 3;
constexpr double kMinSpreadSigmas = 10;
constexpr double kMinSpreadM = 2;
// The worse a fix, the more slowly its error changes: in seconds for each m² of variance.
constexpr double kCorrelationRate = 1000;
constexpr double kMinCorrelationS = 0.4;
constexpr double kMaxCorrelationS = 1200;
constexpr double kFaultS = 30;
// Further off, the vertical of an east-north-up frame is not that of the site.
constexpr double kMaxFromOriginM = 20'000;

struct Sample {
  GnssFix fix;
  Eigen::Vector3d antenna = Eigen::Vector3d::Zero();  // in the drive's frame
  Eigen::Vector3d measured = Eigen::Vector3d::Zero();
  double sigma_m = 0;
  bool good = false;  // as far as its neighbours can tell
};

Georeference About(const GnssFix& fix) {
  return {.origin = {fix.latitude_deg, fix.longitude_deg,
                     std::isfinite(fix.altitude_m) ? fix.altitude_m : 0}};
}

double Median(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// Drops those that the frame cannot hold.
void Project(const Georeference& frame, std::vector<Sample>& samples) {
  const GeographicLib::LocalCartesian tangent(frame.origin.latitude_deg, frame.origin.longitude_deg,
                                              frame.origin.altitude_m);
  for (Sample& sample : samples) {
    const GnssFix& fix = sample.fix;
    const double altitude_m =
        std::isfinite(fix.altitude_m) ? fix.altitude_m : frame.origin.altitude_m;
    Eigen::Vector3d& place = sample.measured;
    if (frame.projection == Projection::kEastNorthUp) {
      tangent.Forward(fix.latitude_deg, fix.longitude_deg, altitude_m, place.x(), place.y(),
                      place.z());
    } else {
      place << ToMap(frame, {fix.latitude_deg, fix.longitude_deg, altitude_m})
                   .value_or(Eigen::Vector2d::Constant(std::nan(""))),
          altitude_m;
    }
  }
  std::erase_if(samples, [](const Sample& sample) { return !sample.measured.allFinite(); });
}

// One for each metre driven, so that a stop cannot outvote the drive.
std::vector<Sample> Spaced(std::span<const Sample> samples) {
  std::vector<Sample> spaced;
  for (const Sample& sample : samples) {
    if (spaced.empty() || (sample.antenna - spaced.back().antenna).norm() >= kSpacingM) {
      spaced.push_back(sample);
    }
  }
  return spaced;
}

// In sigmas.
std::vector<double> Misses(std::span<const Sample> samples, const Pose& map_from_drive) {
  std::vector<double> misses;
  for (const Sample& sample : samples) {
    misses.push_back((map_from_drive * sample.antenna - sample.measured).head<2>().norm() /
                     sample.sigma_m);
  }
  return misses;
}

// The heading and shift with the least median miss, so that up to half of the fixes may be wrong.
Pose Aligned(std::span<const Sample> samples) {
  std::minstd_rand random(1);
  Pose best = Pose::Identity();
  double least = std::numeric_limits<double>::infinity();
  for (int trial = 0; trial < kAlignmentTrials; ++trial) {
    const Sample& a = samples[random() % samples.size()];
    const Sample& b = samples[random() % samples.size()];
    const Eigen::Vector3d driven = b.antenna - a.antenna;
    const Eigen::Vector3d told = b.measured - a.measured;
    Pose pose = LevelPose(Eigen::Vector3d::Zero(),
                          std::atan2(told.y(), told.x()) - std::atan2(driven.y(), driven.x()));
    pose.translation() = (a.measured + b.measured - pose.linear() * (a.antenna + b.antenna)) / 2;
    const double miss = Median(Misses(samples, pose));
    if (miss < least) {
      least = miss;
      best = pose;
    }
  }
  std::vector<double> rises;
  for (const Sample& sample : samples) {
    if (!std::isfinite(sample.fix.altitude_m)) continue;
    rises.push_back(sample.measured.z() - sample.antenna.z());
  }
  best.translation().z() = rises.empty() ? 0 : Median(rises);
  return best;
}

// Widens the sigmas of a receiver that claims too much or nothing, and marks the good fixes.
void Assess(const Chain& chain, const Network& network, std::vector<Sample>& samples) {
  std::vector<double> misses;
  std::vector<double> spaced_misses;
  std::vector<Sample> allowed = samples;  // their sigmas take in the odometry's own drift
  for (std::size_t begin = 0, end = 0; begin < samples.size(); begin = end) {
    const int first = chain.BlendAt(samples[begin].fix.time).before;
    while (end < samples.size() &&
           (end < begin + kMinStretchFixes || samples.size() < end + kMinStretchFixes ||
            chain.BlendAt(samples[end].fix.time).before < first + kStretchSubmaps)) {
      ++end;
    }
    const int last = chain.BlendAt(samples[end - 1].fix.time).after;
    const double drift_m = kUnfittedShare * network.UncertaintyOf(first, false)[last].shift_m;
    const std::span<Sample> stretch(&allowed[begin], end - begin);
    for (Sample& sample : stretch) {
      if (sample.fix.horizontal_sigma_m > 0) sample.sigma_m = std::hypot(sample.sigma_m, drift_m);
    }
    const std::vector<Sample> spaced = Spaced(stretch);
    const Pose fit = Aligned(spaced);
    for (const double miss : Misses(stretch, fit)) misses.push_back(miss);
    for (const double miss : Misses(spaced, fit)) spaced_misses.push_back(miss);
  }
  // The fit takes up much of an error that wanders, so what is left understates it.
  const double median = Median(spaced_misses);
  const double factor = median > kMaxMedianMiss ? std::min(3 * median, Square(median) / 2) : 1;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (factor > 1) samples[i].sigma_m = factor * allowed[i].sigma_m;
    samples[i].good = misses[i] < kGoodSigmas * factor;
  }
}

std::vector<Sample> SamplesOf(const Chain& chain, const Network& network) {
  const GraphDrive& drive = chain.drive();
  std::vector<Sample> samples;
  for (GnssFix fix : drive.fixes) {
    if (fix.time < drive.path.points.front().time || fix.time > drive.path.points.back().time ||
        !(std::abs(fix.latitude_deg) <= 90 && std::abs(fix.longitude_deg) <= 360 &&
          fix.horizontal_sigma_m < kMaxFromOriginM)) {
      continue;
    }
    if (!(std::abs(fix.altitude_m) < kMaxHeightM)) fix.altitude_m = std::nan("");
    samples.push_back({.fix = fix,
                       .antenna = drive.path.At(fix.time) * drive.antenna_in_base,
                       .sigma_m = std::max(kMinSigmaM, fix.horizontal_sigma_m)});
  }
  if (samples.empty()) return samples;
  const auto latitude = [](const Sample& sample) { return sample.fix.latitude_deg; };
  std::ranges::sort(samples, {}, latitude);
  Project(About(samples[samples.size() / 2].fix), samples);
  std::ranges::sort(samples, {}, [](const Sample& sample) { return sample.fix.time; });
  Assess(chain, network, samples);
  return samples;
}

// Whether the good fixes lie far enough apart to give a heading.
bool Settles(const std::vector<Sample>& samples) {
  Eigen::AlignedBox2d driven;
  Eigen::AlignedBox2d told;
  std::vector<double> sigmas_m;
  for (const Sample& sample : samples) {
    if (!sample.good) continue;
    driven.extend(sample.antenna.head<2>());
    told.extend(sample.measured.head<2>());
    sigmas_m.push_back(sample.sigma_m);
  }
  return sigmas_m.size() >= kMinFixes &&
         std::min(driven.diagonal().norm(), told.diagonal().norm()) >
             kMinSpreadM + kMinSpreadSigmas * Median(sigmas_m);
}

double CountAround(const std::vector<Sample>& samples, TimeNs time, double span_s) {
  const auto time_of = [](const Sample& sample) { return sample.fix.time; };
  const TimeNs half = Nanoseconds(span_s / 2);
  return static_cast<double>(std::ranges::upper_bound(samples, time + half, {}, time_of) -
                             std::ranges::lower_bound(samples, time - half, {}, time_of));
}

void Append(const Chain& chain, int drive, const std::vector<Sample>& samples, Network& network) {
  for (const Sample& sample : samples) {
    const TimeNs time = sample.fix.time;
    const Blend blend = chain.BlendAt(time);
    const double correlation_s =
        std::clamp(kCorrelationRate * Square(sample.sigma_m), kMinCorrelationS, kMaxCorrelationS);
    network.fixes.push_back({drive, time, blend, sample.antenna - chain.submap(blend.before).origin,
                             sample.antenna - chain.submap(blend.after).origin, sample.measured,
                             std::isfinite(sample.fix.altitude_m), sample.sigma_m,
                             CountAround(samples, time, correlation_s),
                             CountAround(samples, time, std::max(correlation_s, kFaultS))});
  }
}

absl::Status CheckNear(const Georeference& frame, const GnssFix& fix, const std::string& name) {
  const std::optional<Eigen::Vector2d> place = ToMap(frame, About(fix).origin);
  if (place && (frame.projection != Projection::kEastNorthUp || place->norm() < kMaxFromOriginM)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(absl::StrFormat(
      "%s: its GNSS fixes, at latitude %.5f, longitude %.5f, are too far from the map's frame "
      "(%s); "
      "give an origin within %.0f km, latitude first, or build without GNSS",
      name, fix.latitude_deg, fix.longitude_deg, Describe(frame), kMaxFromOriginM / 1000));
}

}  // namespace

absl::StatusOr<std::optional<Georeference>> AddFixes(const std::vector<Chain>& chains,
                                                     const std::optional<Georeference>& given,
                                                     Network& network) {
  std::vector<std::vector<Sample>> samples(chains.size());
  std::optional<Georeference> frame = network.has_map ? given : std::nullopt;
  for (std::size_t i = 0; i < chains.size(); ++i) {
    samples[i] = SamplesOf(chains[i], network);
    if (!Settles(samples[i])) continue;
    const GnssFix& first = std::ranges::find(samples[i], true, &Sample::good)->fix;
    if (!frame) frame = given.value_or(About(first));
    absl::Status near = CheckNear(*frame, first, chains[i].drive().name);
    if (!near.ok()) return near;
  }
  if (!frame) return frame;
  for (int i = 0; i < std::ssize(chains); ++i) {
    Project(*frame, samples[i]);
    if (Settles(samples[i])) chains[i].Place(Aligned(Spaced(samples[i])), network);
    Append(chains[i], i, samples[i], network);
  }
  return frame;
}

}  // namespace pilotage::survey::graph
