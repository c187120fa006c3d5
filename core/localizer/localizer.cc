#include "core/localizer/localizer.h"

#include <vector>

#include "core/localizer/deskew.h"
#include "core/localizer/monitor.h"
#include "core/localizer/start.h"
#include "core/localizer/sweep_update.h"
#include "core/localizer/wheel_aid.h"

namespace pilotage {
namespace {

constexpr std::size_t kMinCells = 30;
constexpr double kSearchPauseS = 0.5;  // after a search that found nothing
// A sweep deskewed with a velocity this uncertain is smeared, and must not stay in the local map.
constexpr double kMaxSmearM = 0.05;

}  // namespace

class Localizer::Pipeline {
 public:
  Pipeline(const Rig& rig, const LocalizerOptions& options, Mode mode,
           const std::optional<Pose>& start)
      : rig_(rig),
        mode_(mode),
        has_pose_(start || mode == Mode::kOdometry),
        filter_(StartFilter(rig, start.value_or(Pose::Identity()), mode == Mode::kOdometry)),
        lidars_(rig.lidars.size()),
        workers_(options.threads) {}

  void Update(const ImuSample& sample) {
    if (!time_) {
      const Pose start = Levelled(MapFromBase(filter_.state()), rig_, sample.specific_force);
      filter_ = StartFilter(rig_, start, mode_ == Mode::kOdometry);
    }
    PredictTo(sample.time);
    imu_.Correct(sample, filter_);
  }

  void Update(const WheelSample& sample) {
    PredictTo(sample.time);
    ++counts_.wheel_samples;
    if (!wheels_.Correct(sample, filter_)) ++counts_.slipping_wheel_samples;
  }

  void Update(const Sweep& sweep, const MapView& prior) {
    PredictTo(sweep.time);
    ++counts_.sweeps;
    const CloudFrame frame = Deskew(sweep, filter_.state(), imu_, rig_.body, cloud_);
    if (cloud_.cells().size() < kMinCells) {
      ++counts_.empty_sweeps;
      return;
    }
    const bool smeared = Smeared(frame);
    monitor_.Observe(sweep.time, Correct(frame, prior));
    KeepKeyframe(frame, smeared);
  }

  Estimate EstimateAt(TimeNs time) const {
    if (!time_ || time <= *time_) return Describe(time, filter_);
    Filter predicted = filter_;
    predicted.Predict(Seconds(time - *time_), imu_.DynamicsUntil(time));
    return Describe(time, predicted);
  }

  const LocalizerCounts& counts() const { return counts_; }

  Calibration calibration() const {
    Calibration calibration{{}, filter_.state().wheel_scale};
    for (std::size_t i = 0; i < rig_.lidars.size(); ++i) {
      calibration.lidar_turns.emplace_back(
          Minus(filter_.state().lidars[i].base_from_lidar, rig_.lidars[i].base_from_lidar)
              .tail<3>());
    }
    return calibration;
  }

 private:
  struct Lidar {
    LocalMap map;
    bool smeared = false;
  };

  void PredictTo(TimeNs time) {
    if (time_ && time > *time_) filter_.Predict(Seconds(time - *time_), imu_.DynamicsUntil(time));
    time_ = time;
  }

  bool Smeared(const CloudFrame& frame) const {
    const double variance = filter_.covariance().diagonal().segment<3>(kVelocity).maxCoeff();
    return variance * Square(frame.skew.velocity_age_s) > Square(kMaxSmearM);
  }

  Evidence Correct(const CloudFrame& frame, const MapView& prior) {
    SweepUpdate update({cloud_, frame, prior, lidars_[frame.lidar].map, weights_, workers_},
                       filter_);
    if (prior.tiles().empty() || !update.NeedsSearch()) return update.Follow();
    if (*time_ < next_search_) return update.Coast();
    const Evidence evidence = update.Search();
    if (evidence.horizontal.isZero()) next_search_ = *time_ + Nanoseconds(kSearchPauseS);
    return evidence;
  }

  void KeepKeyframe(const CloudFrame& frame, bool smeared) {
    Lidar& lidar = lidars_[frame.lidar];
    if (lidar.smeared) lidar.map = {};
    const PoseReading in_map = LidarPose(filter_.state(), frame.lidar, frame.skew);
    // A new local map takes the map's axes, so that its z is up.
    const Pose local_from_lidar =
        lidar.map.empty()
            ? MakePose(in_map.pose.linear(), Eigen::Vector3d::Zero())
            : LocalPose(filter_.state(), frame.lidar, in_map, lidar.map.local_from_keyframe()).pose;
    if (!lidar.map.WantsKeyframe(local_from_lidar)) return;
    lidar.map.Insert(cloud_, frame.Place(local_from_lidar), local_from_lidar);
    lidar.smeared = smeared;
    filter_.CloneKeyframe(frame.lidar, in_map);
  }

  Estimate Describe(TimeNs time, const Filter& filter) const {
    const PoseReading base = BasePose(filter.state());
    Estimate estimate;
    estimate.time = time;
    estimate.has_pose = has_pose_;
    estimate.map_from_base = base.pose;
    estimate.velocity = BaseVelocity(filter.state());
    estimate.angular_velocity = filter.state().angular_velocity;
    estimate.covariance = filter.CovarianceOf(base.jacobian);
    monitor_.Assess(estimate);
    if (!has_pose_) estimate.reason = "no start pose was given";
    if (mode_ == Mode::kOdometry) estimate.reason = "odometry has no map";
    return estimate;
  }

  Rig rig_;
  Mode mode_;
  bool has_pose_;
  Filter filter_;
  std::optional<TimeNs> time_;
  ImuAid imu_;
  WheelAid wheels_;
  std::vector<Lidar> lidars_;
  Cloud cloud_;
  SemanticWeights weights_;
  Workers workers_;
  Monitor monitor_;
  TimeNs next_search_ = 0;
  LocalizerCounts counts_;
};

Localizer::Localizer(const Rig& rig, const LocalizerOptions& options, Mode mode,
                     const std::optional<Pose>& start)
    : pipeline_(std::make_unique<Pipeline>(rig, options, mode, start)) {}

Localizer::~Localizer() = default;

void Localizer::Update(const ImuSample& sample) { pipeline_->Update(sample); }
void Localizer::Update(const WheelSample& sample) { pipeline_->Update(sample); }
void Localizer::Update(const Sweep& sweep, const MapView& prior) {
  pipeline_->Update(sweep, prior);
}
Estimate Localizer::EstimateAt(TimeNs time) const { return pipeline_->EstimateAt(time); }
const LocalizerCounts& Localizer::counts() const { return pipeline_->counts(); }
Calibration Localizer::calibration() const { return pipeline_->calibration(); }

}  // namespace pilotage
