#include "core/survey/refiner.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "core/localizer/state.h"
#include "core/survey/motion_factors.h"
#include "core/survey/slicer.h"

namespace pilotage::survey {
namespace {

// In segments. Each is adjusted in two windows.
constexpr int kWindow = 60;
constexpr int kStride = 30;
constexpr int kSlices = 4;
constexpr double kPolePeriodS = 0.07;
constexpr double kKeyframePeriodS = 0.27;
constexpr double kLateS = 1.2;  // by which a scan may be out of order, with its own length
constexpr double kMemoryS = 15;
constexpr int kSlipBlock = 5;          // segments over which the wheels' error is averaged
constexpr double kSlipSigmas = 2.5;    // of one sample
constexpr std::size_t kSlipReach = 3;  // in blocks
constexpr int kMaxIterations = 4;
constexpr double kSettledM = 0.03;
constexpr TimeNs kOutputPeriod = Spline::kPeriod / 5;
// A drive with fewer poses than this is mostly gaps, and is left as it is.
constexpr double kMinPosesPerS = 0.2;
constexpr double kMinImuShare = 0.8;  // of the drive, for it to count as levelled

Slow::Vector SlowSigmas(double force, double spin, double gravity, double scale) {
  Slow::Vector sigmas;
  sigmas << force, force, force, spin, spin, spin, gravity, gravity, scale, scale, scale;
  return sigmas;
}

// The IMU's noise, with the vehicle's vibration, from the change between samples.
Vector6d NoiseOf(std::span<const ImuSample> samples) {
  Eigen::Array2d variances(Square(0.01), Square(3e-4));
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const ImuSample& a = samples[i - 1];
    const ImuSample& b = samples[i];
    variances += Eigen::Array2d((a.specific_force - b.specific_force).squaredNorm(),
                                (a.angular_velocity - b.angular_velocity).squaredNorm()) /
                 (6 * static_cast<double>(samples.size()));
  }
  const Eigen::Array2d sigmas = variances.sqrt();
  return (Vector6d() << sigmas[0], sigmas[0], sigmas[0], sigmas[1], sigmas[1], sigmas[1])
      .finished();
}

double CoveredS(std::span<const ImuSample> samples) {
  constexpr double kLongestGapS = 0.25;
  double seconds = 0;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    seconds += std::min(Seconds(samples[i].time - samples[i - 1].time), kLongestGapS);
  }
  return seconds;
}

template <typename Sample>
std::span<const Sample> Between(const std::vector<Sample>& samples, TimeNs from, TimeNs to) {
  return {std::ranges::lower_bound(samples, from, {}, &Sample::time),
          std::ranges::lower_bound(samples, to, {}, &Sample::time)};
}

}  // namespace

class Refiner::State {
 public:
  State(const FirstPass& first, const RefineMethods& methods)
      : first_(first),
        methods_(methods),
        imu_(first.rig.base_from_imu.value_or(Pose::Identity())),
        slicer_(first.path, imu_.translation(), methods.continuous ? kSlices : 1),
        lidars_(first.rig.lidars.size()) {
    spline_.start = first.path.points.front().time;
    const TimeNs length = first.path.points.back().time - spline_.start;
    if (Seconds(length) * kMinPosesPerS < static_cast<double>(first.path.points.size())) {
      segments_ = static_cast<int>((length + Spline::kPeriod - 1) / Spline::kPeriod);
    }
    slow_.values.tail<3>().setOnes();
    slow_.covariance = SlowSigmas(0.1, 0.01, 1, 0.03).cwiseAbs2().asDiagonal();
  }

  bool Wants(TimeNs time, int lidar) const { return segments_ > 0 && time >= lidars_[lidar].poles; }

  void Add(const Scan& scan) {
    if (!Wants(scan.time, scan.lidar)) return;
    Due& due = lidars_[scan.lidar];
    const bool keyframe = scan.time >= due.keyframe;
    due.poles = scan.time + Nanoseconds(kPolePeriodS);
    if (keyframe) due.keyframe = scan.time + Nanoseconds(kKeyframePeriodS);
    while (begin_ + kWindow < segments_ &&
           Seconds(scan.time - spline_.TimeOf(begin_ + kWindow)) > kLateS) {
      Adjust();
    }
    for (Slice& slice : slicer_.Cut(scan, keyframe)) {
      if (slice.time >= spline_.TimeOf(begin_)) slices_.push_back(std::move(slice));
    }
  }

  Refined Finish() {
    if (segments_ == 0)
      return {first_.path, std::nullopt, Seconds(first_.path.points.back().time - spline_.start)};
    while (end_ < segments_) Adjust();
    Refined refined;
    const TimeNs last = first_.path.points.back().time;
    for (TimeNs time = spline_.start; time < last + kOutputPeriod; time += kOutputPeriod) {
      refined.path.points.push_back(
          {time, spline_.At(time).pose * Eigen::Translation3d(-imu_.translation())});
    }
    refined.unrefined_s = unrefined_s_;
    if (methods_.continuous &&
        CoveredS(first_.imu) > kMinImuShare * Seconds(last - spline_.start)) {
      const Eigen::Vector2d lean = -slow_.values.segment<2>(Slow::kGravity);
      refined.up = Eigen::Vector3d(lean.x(), lean.y(), kStandardGravity).normalized();
    }
    return refined;
  }

 private:
  struct Due {
    TimeNs poles = std::numeric_limits<TimeNs>::min();
    TimeNs keyframe = std::numeric_limits<TimeNs>::min();
  };

  // Mirrored about its ends, so that the motion goes on there.
  Pose FirstPose(TimeNs time) const {
    const TimeNs inside = std::clamp(time, spline_.start, first_.path.points.back().time);
    const Pose pose = first_.path.At(inside);
    return Plus(pose, Minus(pose, first_.path.At(inside - (time - inside)))) *
           Eigen::Translation3d(imu_.translation());
  }

  // New controls go on from the last one that was well held, by the first pass's motion.
  void Extend() {
    Pose refined_from_first = Pose::Identity();
    if (end_ > 0) {
      spline_.controls.resize(end_);
      refined_from_first = spline_.controls.back() * FirstPose(spline_.TimeOf(end_ - 2)).inverse();
    }
    end_ = std::min(begin_ + kWindow, segments_);
    while (std::ssize(spline_.controls) < end_ + 3) {
      const int segment = static_cast<int>(spline_.controls.size()) - 1;
      spline_.controls.push_back(refined_from_first * FirstPose(spline_.TimeOf(segment)));
    }
  }

  void AddMotion(Window& window) const {
    for (int segment = begin_; segment < end_; ++segment) {
      const Pose from = FirstPose(spline_.TimeOf(segment));
      const Pose step = from.inverse() * FirstPose(spline_.TimeOf(segment + 1));
      const Eigen::Vector3d turn = Log(step.linear());
      Vector6d twist;
      twist << Exp(-turn / 2) * step.translation(), turn;
      const Spline::Sample middle = spline_.At(spline_.TimeOf(segment) + Spline::kPeriod / 2);
      window.Add(StateRows(middle, twist / Seconds(Spline::kPeriod)));
    }
    if (!methods_.continuous) return;
    const std::span imu = Between(first_.imu, spline_.TimeOf(begin_), spline_.TimeOf(end_));
    const Vector6d sigmas = NoiseOf(imu);
    for (const auto& [time, force, spin] : imu) {
      const ImuSample in_base{time, imu_.linear() * force, imu_.linear() * spin};
      window.Add(Robust(ImuRows(spline_.At(time), slow_, in_base, sigmas)));
    }
    if (methods_.wheels) AddWheels(window);
  }

  // A slip swells slowly, and its first samples pass any kernel. So the wheels are left out from a
  // little before their speed parts from the spline's until a little after.
  void AddWheels(Window& window) const {
    const auto rows_of = [&](const WheelSample& sample) {
      return WheelRows(spline_.At(sample.time), slow_, sample, -imu_.translation());
    };
    std::vector<std::span<const WheelSample>> blocks;
    std::vector<bool> slips;
    for (int segment = begin_; segment < end_; segment += kSlipBlock) {
      blocks.push_back(Between(first_.wheels, spline_.TimeOf(segment),
                               spline_.TimeOf(std::min(segment + kSlipBlock, end_))));
      double sigmas = 0;
      for (const WheelSample& sample : blocks.back()) sigmas += rows_of(sample).residuals.x();
      // Until the first window has found the scale, it cannot be told from a slip.
      slips.push_back(begin_ > 0 &&
                      std::abs(sigmas) > kSlipSigmas * static_cast<double>(blocks.back().size()));
    }
    for (std::size_t i = 0; i < blocks.size(); ++i) {
      bool near_slip = false;
      for (std::size_t j = i - std::min(i, kSlipReach); j <= i + kSlipReach && j < slips.size();
           ++j) {
        near_slip = near_slip || slips[j];
      }
      if (near_slip) continue;
      for (const WheelSample& sample : blocks[i]) window.Add(Robust(rows_of(sample)));
    }
  }

  void AddLandmarks(Window& window) const {
    std::vector<PlacedSlice> placed;
    for (const Slice& slice : slices_) {
      if (slice.time >= spline_.TimeOf(end_)) continue;
      const Spline::Sample sample = spline_.At(slice.time);
      placed.push_back({&slice, sample.pose, window.AddPose(sample)});
    }
    planes_.AddTo(window, placed);
    poles_.AddTo(window, placed);
  }

  void Slide() {
    begin_ += kStride;
    const TimeNs begin = spline_.TimeOf(begin_);
    for (const Slice& slice : slices_) {
      if (slice.time >= begin) continue;
      const Pose world_from_body = spline_.At(slice.time).pose;
      planes_.Keep(slice, world_from_body);
      poles_.Keep(slice, world_from_body);
    }
    std::erase_if(slices_, [&](const Slice& slice) { return slice.time < begin; });
    planes_.ForgetBefore(begin - Nanoseconds(kMemoryS));
    poles_.ForgetBefore(begin - Nanoseconds(kMemoryS));
    slow_.covariance.diagonal() += SlowSigmas(2e-3, 5e-5, 3e-4, 2e-3).cwiseAbs2();
  }

  // The first window starts from wide beliefs. So the wheels give it the speed and, with that,
  // gravity and the biases, whether or not the vehicle is moving.
  void Adjust() {
    Extend();
    const Slow prior = slow_;
    for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
      Window window(spline_, begin_, methods_.bundle);
      AddMotion(window);
      AddLandmarks(window);
      const std::optional<double> moved_m = window.Step(prior, spline_, slow_);
      if (!moved_m) unrefined_s_ += Seconds(kStride * Spline::kPeriod);
      if (!moved_m || (*moved_m < kSettledM && (begin_ > 0 || iteration > 1))) break;
    }
    if (end_ < segments_) Slide();
  }

  const FirstPass& first_;
  RefineMethods methods_;
  Pose imu_;  // on the base
  Slicer slicer_;
  std::vector<Due> lidars_;
  int segments_ = 0;
  double unrefined_s_ = 0;
  // The window's segments.
  int begin_ = 0;
  int end_ = 0;
  Spline spline_;
  Slow slow_;
  std::vector<Slice> slices_;
  PlaneMap planes_;
  PoleMap poles_;
};

Refiner::Refiner(const FirstPass& first, const RefineMethods& methods)
    : state_(std::make_unique<State>(first, methods)) {}

Refiner::~Refiner() = default;

bool Refiner::Wants(TimeNs time, int lidar) const { return state_->Wants(time, lidar); }
void Refiner::Add(const Scan& scan) { state_->Add(scan); }
Refined Refiner::Finish() { return state_->Finish(); }

}  // namespace pilotage::survey
