#include "core/localizer/localizer.h"

#include <utility>
#include <vector>

#include "core/localizer/deskew.h"
#include "core/localizer/object_stage.h"
#include "core/localizer/odom_frame.h"
#include "core/localizer/start.h"
#include "core/localizer/supervisor.h"
#include "core/localizer/sweep_search.h"
#include "core/localizer/sweep_update.h"
#include "core/localizer/wheel_aid.h"

namespace pilotage {
namespace {

constexpr std::size_t kMinCells = 30;
constexpr double kSearchPauseS = 0.5;  // after a search that found nothing
constexpr double kGroundMatchPeriodS = 0.45;
// While this many pillars agree, paint can neither better the pose nor outvote them. It is still
// matched within each second that a confirmation lasts.
constexpr int kPlentyOfPoles = 4;
constexpr double kGroundPeriodAmongPolesS = 0.85;
// A sweep deskewed with a velocity this uncertain is smeared, and must not stay in the local map.
constexpr double kMaxSmearM = 0.05;
constexpr double kJoltSigma = Radians(1);
constexpr double kJoltPauseS = 3;
constexpr double kParkedSpeed = 0.03;
constexpr double kMinLagM = 0.04;
constexpr double kLagSigmas = 2.5;
constexpr double kMotionDoubtPauseS = 2;
constexpr double kLaggingSpeedSigma = 0.7;
constexpr double kLostSpeedSigma = 2;

std::optional<double> MatchQuality(const Evidence& evidence) {
  if (evidence.structure_share > 0) return evidence.structure_share;
  return evidence.ground_share > 0 ? std::optional(evidence.ground_share) : std::nullopt;
}

}  // namespace

class Localizer::Pipeline {
 public:
  Pipeline(const Rig& rig, const LocalizerOptions& options, Site* site,
           const std::optional<Pose>& start)
      : rig_(rig),
        methods_(options.methods),
        filter_(StartFilter(rig, start.value_or(Pose::Identity()), /*exact=*/site == nullptr)),
        odom_(filter_.state(), Pose::Identity()),
        wheels_(options.methods.wheel_scale),
        workers_(options.threads),
        objects_(options.tracker),
        enter_(options.on_stage ? options.on_stage : [](Stage /*stage*/) {}) {
    for (std::size_t i = 0; i < rig.lidars.size(); ++i) lidars_.emplace_back(methods_);
    if (site != nullptr) supervisor_.emplace(rig, options, *site, start.has_value(), workers_);
  }

  void Update(const ImuSample& sample) {
    if (!std::exchange(heard_imu_, true) && counts_.sweeps == 0) {
      const Pose start = Levelled(MapFromBase(filter_.state()), rig_, sample.specific_force);
      filter_ = StartFilter(rig_, start, /*exact=*/!supervisor_);
      odom_ = OdomFrame(filter_.state(), odom_.smooth_odom_from_base());
    }
    PredictTo(sample.time);
    if (imu_.Correct(sample, filter_) && supervisor_) supervisor_->AddImu(sample);
  }

  void Update(const WheelSample& sample) {
    PredictTo(sample.time);
    ++counts_.wheel_samples;
    if (!wheels_.Correct(sample, filter_)) ++counts_.slipping_wheel_samples;
  }

  void Update(const Sweep& sweep, const MapView& prior) {
    PredictTo(sweep.time);
    ++counts_.sweeps;
    matched_.reset();
    enter_(Stage::kDeskew);
    const CloudFrame frame = Deskew(sweep, filter_.state(), imu_, rig_.body, cloud_);
    if (Frozen(sweep) || cloud_.cells().size() < kMinCells) {
      ++counts_.empty_sweeps;
      return enter_(Stage::kFilter);
    }
    if (supervisor_) Follow(supervisor_->Expect(EstimateAt(sweep.time), filter_));
    const bool smeared = Smeared(frame);
    // To a vehicle that does not know its own speed, everything moves.
    const bool tracks = methods_.objects && !smeared;
    if (tracks) RemoveMovers(frame);
    enter_(Stage::kMatch);
    lidars_[sweep.lidar].odometry.FindCorners(sweep, filter_.state(), imu_, rig_.body, cloud_);
    const PriorFit fit = Correct(frame, prior);
    CheckMotion(fit);
    StayParked(fit.evidence);
    if (tracks) FollowObjects(frame);
    enter_(Stage::kKeyframe);
    KeepKeyframe(frame, smeared);
    KeepForSearch(frame);
    enter_(Stage::kReview);
    if (supervisor_) Review(frame, prior, fit);
    matched_ = Matched{frame, fit.information, tracks, MatchQuality(fit.evidence)};
    enter_(Stage::kFilter);
  }

  void Update(Detections detections) { objects_.Add(std::move(detections)); }

  void DoubtPose() {
    if (supervisor_) Follow(supervisor_->Doubt(filter_));
  }

  Estimate EstimateAt(TimeNs time) const {
    if (!time_ || time <= *time_) return Describe(time, filter_, odom_);
    Filter filter = filter_;
    OdomFrame odom = odom_;
    Predict(time, filter, odom);
    return Describe(time, filter, odom);
  }

  std::vector<Object> ObjectsAt(TimeNs time) const {
    const Pose map_from_odom = odom_.OdomFromMap(filter_.state()).inverse();
    std::vector<Object> objects = objects_.tracker().ObjectsAt(time);
    for (Object& object : objects) object = Placed(map_from_odom, object);
    return objects;
  }

  std::optional<PlacedSweep> LastSweep() const {
    if (!matched_) return std::nullopt;
    PlacedSweep sweep;
    sweep.estimate = EstimateAt(*time_);
    sweep.lidar = matched_->frame.lidar;
    const Pose& map_from_base = sweep.estimate.map_from_base;
    const Pose map_from_cloud = matched_->frame.MapFromCloud(filter_.state());
    sweep.odom_from_base = odom_.OdomFromMap(filter_.state()) * map_from_base;
    sweep.match = AboutBase(matched_->information, map_from_cloud, map_from_base);
    sweep.base_from_cloud = map_from_base.inverse() * map_from_cloud;
    sweep.points.reserve(cloud_.points().size());
    for (const Cloud::Point& point : cloud_.points()) {
      sweep.points.push_back({point.position, point.intensity});
    }
    sweep.match_quality = matched_->quality;
    sweep.lidar_turn_rad = TurnOf(sweep.lidar).norm();
    if (wheels_.Running(*time_)) sweep.wheel_scale = filter_.state().wheel_scale.x();
    if (matched_->tracked) sweep.outlines = objects_.tracker().outlines();
    return sweep;
  }

  bool needs_tiles() const { return supervisor_ && supervisor_->placed(); }
  const LocalizerCounts& counts() const { return counts_; }

  std::int64_t dropped_detections() const { return objects_.dropped(); }

  Calibration calibration() const {
    Calibration calibration{{}, filter_.state().wheel_scale};
    for (std::size_t i = 0; i < rig_.lidars.size(); ++i) {
      calibration.lidar_turns.push_back(TurnOf(i));
    }
    return calibration;
  }

 private:
  struct Lidar {
    explicit Lidar(const Methods& methods) : odometry(methods) {}

    LidarOdometry odometry;
    GroundReturns ground;
    TimeNs last_ground_match = 0;
    int fitted_poles = 0;  // that agreed with its last sweep
    TimeNs next_jolt = 0;
    Eigen::Vector3f fingerprint = Eigen::Vector3f::Zero();  // of its last sweep
  };

  struct Matched {
    CloudFrame frame;
    PoseInformation information;  // from the prior map
    bool tracked;
    std::optional<double> quality;
  };

  Eigen::Vector3d TurnOf(std::size_t lidar) const {
    return Minus(filter_.state().lidars[lidar].base_from_lidar, rig_.lidars[lidar].base_from_lidar)
        .tail<3>();
  }

  void Predict(TimeNs time, Filter& filter, OdomFrame& odom) const {
    const Pose before = MapFromBase(filter.state());
    filter.Predict(Seconds(time - *time_), imu_.DynamicsUntil(time));
    odom.Advance(before, filter.state(), Seconds(time - *time_));
  }

  void PredictTo(TimeNs time) {
    if (time_ && time > *time_) Predict(time, filter_, odom_);
    time_ = time;
  }

  // True, and not again for `pause_s`, once the time has come.
  bool Due(TimeNs& next, double pause_s) const {
    if (*time_ < next) return false;
    next = *time_ + Nanoseconds(pause_s);
    return true;
  }

  // Whether a moving LiDAR has sent its last sweep again.
  bool Frozen(const Sweep& sweep) {
    Eigen::Vector3f sum = Eigen::Vector3f::Zero();
    for (std::size_t i = 0; i < sweep.points.size(); i += sweep.points.size() / 64 + 1) {
      sum += sweep.points[i].position;
    }
    return std::exchange(lidars_[sweep.lidar].fingerprint, sum) == sum &&
           filter_.state().velocity.norm() > kParkedSpeed;
  }

  bool Smeared(const CloudFrame& frame) const {
    const double variance = filter_.covariance().diagonal().segment<3>(kVelocity).maxCoeff();
    return variance * Square(frame.skew.velocity_age_s) > Square(kMaxSmearM);
  }

  void RemoveMovers(const CloudFrame& frame) {
    enter_(Stage::kObjects);
    objects_.RemoveMovers(*time_, frame, filter_.state(), odom_.OdomFromMap(filter_.state()),
                          cloud_);
  }

  void FollowObjects(const CloudFrame& frame) {
    enter_(Stage::kObjects);
    objects_.Follow(frame, filter_.state(), odom_.OdomFromMap(filter_.state()));
  }

  bool LidarAlone() const {
    return !supervisor_ && !imu_.Running(*time_) && !wheels_.Running(*time_);
  }

  void KeepForSearch(const CloudFrame& frame) {
    if (!LidarAlone()) return search_.Forget();
    search_.Keep(*time_, cloud_, frame.MapFromCloud(filter_.state()));
  }

  bool GroundMatchDue(Lidar& lidar) const {
    const double period_s =
        lidar.fitted_poles >= kPlentyOfPoles ? kGroundPeriodAmongPolesS : kGroundMatchPeriodS;
    if (Seconds(*time_ - lidar.last_ground_match) < period_s) return false;
    lidar.last_ground_match = *time_;
    return true;
  }

  PriorFit Correct(const CloudFrame& frame, const MapView& prior) {
    Lidar& lidar = lidars_[frame.lidar];
    lidar.odometry.set_wheels_running(wheels_.Running(*time_));
    const bool unsure = NeedsSearch(filter_, frame);
    const bool follows = !prior.tiles().empty() && !unsure;
    const bool searches = !prior.tiles().empty() && unsure && *time_ >= next_search_;
    enter_(Stage::kGround);
    ground_.clear();
    if (supervisor_ && methods_.ground_matching) lidar.ground.Add(*time_, cloud_);
    if (methods_.ground_matching && (searches || (follows && GroundMatchDue(lidar)))) {
      lidar.ground.Gather(odom_.OdomFromMap(filter_.state()) * frame.MapFromCloud(filter_.state()),
                          ground_);
    }

    enter_(Stage::kMatch);
    SweepUpdate update({cloud_, frame, ground_, prior, methods_},
                       {lidar.odometry, ground_matcher_, workers_, enter_}, filter_);
    const std::optional<Pose> found =
        LidarAlone() ? search_.Find(*time_, cloud_, frame.MapFromCloud(filter_.state()))
                     : std::nullopt;
    const auto match = [&] {
      if (found) return update.CoastFrom(*found);
      return follows ? update.Follow() : searches ? update.Search() : update.Coast();
    };
    SweepUpdate::Result result = match();
    // A gyro tells a LiDAR that has turned from a vehicle that has.
    if (imu_.Running(*time_) && lidar.odometry.Jolted(result.local) &&
        Due(lidar.next_jolt, kJoltPauseS)) {
      filter_.AddVariance(LidarMountIndex(frame.lidar) + 3,
                          Eigen::Vector3d::Constant(Square(kJoltSigma)));
      result = match();
    }
    if (searches && result.prior.evidence.horizontal.isZero()) Due(next_search_, kSearchPauseS);
    lidar.fitted_poles = result.prior.evidence.fitted_poles;
    filter_.Commit(std::move(result.state), result.measurement);
    return std::move(result.prior);
  }

  // Paint and pillars that the update could not follow show a failing IMU or wheel, which has made
  // the filter too sure of its motion. Reopening it now saves the pose from being lost.
  void CheckMotion(const PriorFit& fit) {
    if (fit.evidence.fitted_poles < 2 && fit.evidence.paint_directions < 2) return;
    const auto [offset, covariance] = Solve(fit.information, 1);
    const double lag_m = offset.head<2>().norm();
    const bool lags =
        lag_m > kMinLagM && Square(lag_m / kLagSigmas) > covariance.diagonal().head<2>().maxCoeff();
    if (lags && Due(next_motion_doubt_, kMotionDoubtPauseS)) {
      DoubtMotion(kLaggingSpeedSigma, filter_);
      wheels_.Reconsider();
    }
  }

  void Follow(Supervisor::Action action) {
    if (action == Supervisor::Action::kNone) return;
    RestartMounts(rig_, filter_);
    parked_odom_from_map_.reset();
    if (action != Supervisor::Action::kDoubted) return;
    DoubtMotion(kLostSpeedSigma, filter_);
    wheels_.Reconsider();
  }

  // While parked, the filter keeps learning its biases and lays each lesson on the pose, which
  // would creep by millimetres a second. Only the map may move a parked vehicle.
  void StayParked(const Evidence& evidence) {
    const State& state = filter_.state();
    const Pose odom_from_map = odom_.OdomFromMap(state);
    if (state.velocity.norm() > kParkedSpeed || !evidence.horizontal.isZero()) {
      parked_odom_from_map_.reset();
      return;
    }
    if (!parked_odom_from_map_) parked_odom_from_map_ = odom_from_map;
    Pose back = parked_odom_from_map_->inverse() * odom_from_map;
    if (evidence.ground_share > 0) back = Lifted(Flattened(back, state.position));
    filter_.Nudge(back);
  }

  void KeepKeyframe(const CloudFrame& frame, bool smeared) {
    if (!lidars_[frame.lidar].odometry.End(cloud_, frame, filter_.state(), smeared)) return;
    const PoseReading in_map = LidarPose(filter_.state(), frame.lidar, frame.skew);
    odom_.Rehang(filter_.state(), frame.lidar, in_map.pose);
    filter_.CloneKeyframe(frame.lidar, in_map);
  }

  void Review(const CloudFrame& frame, const MapView& prior, const PriorFit& fit) {
    GroundReturns& ground = lidars_[frame.lidar].ground;
    const Pose odom_from_map = odom_.OdomFromMap(filter_.state());
    const Pose map_from_cloud = frame.MapFromCloud(filter_.state());
    ground.Place(odom_from_map * map_from_cloud);
    Follow(supervisor_->Review(
        {*time_, cloud_, ground, prior, fit, map_from_cloud, odom_from_map, wheels_.TakeRefusedM()},
        filter_));
  }

  Estimate Describe(TimeNs time, const Filter& filter, const OdomFrame& odom) const {
    const PoseReading base = BasePose(filter.state());
    Estimate estimate;
    estimate.time = time;
    estimate.map_from_base = base.pose;
    estimate.odom_from_base = odom.smooth_odom_from_base();
    estimate.velocity = BaseVelocity(filter.state());
    estimate.angular_velocity = filter.state().angular_velocity;
    estimate.covariance = filter.CovarianceOf(base.jacobian);
    if (supervisor_) {
      supervisor_->Assess(estimate);
    } else {
      estimate.has_pose = true;
      estimate.reason = "odometry has no map";
    }
    return estimate;
  }

  Rig rig_;
  Methods methods_;
  Filter filter_;
  OdomFrame odom_;
  std::optional<TimeNs> time_;
  ImuAid imu_;
  bool heard_imu_ = false;
  WheelAid wheels_;
  Workers workers_;
  ObjectStage objects_;
  std::function<void(Stage)> enter_;
  std::vector<Lidar> lidars_;
  Cloud cloud_;
  std::optional<Matched> matched_;  // of `cloud_`
  SweepSearch search_;
  std::vector<GroundReturn> ground_;
  GroundMatcher ground_matcher_;
  std::optional<Supervisor> supervisor_;  // absent in an odometry
  TimeNs next_search_ = 0;
  TimeNs next_motion_doubt_ = 0;
  std::optional<Pose> parked_odom_from_map_;
  LocalizerCounts counts_;
};

Localizer::Localizer(const Rig& rig, const LocalizerOptions& options, Site* site,
                     const std::optional<Pose>& start)
    : pipeline_(std::make_unique<Pipeline>(rig, options, site, start)) {}

Localizer::~Localizer() = default;

void Localizer::Update(const ImuSample& sample) { pipeline_->Update(sample); }
void Localizer::Update(const WheelSample& sample) { pipeline_->Update(sample); }
void Localizer::Update(const Sweep& sweep, const MapView& prior) {
  pipeline_->Update(sweep, prior);
}
void Localizer::Update(Detections detections) { pipeline_->Update(std::move(detections)); }
void Localizer::DoubtPose() { pipeline_->DoubtPose(); }
Estimate Localizer::EstimateAt(TimeNs time) const { return pipeline_->EstimateAt(time); }
std::vector<Object> Localizer::ObjectsAt(TimeNs time) const { return pipeline_->ObjectsAt(time); }
std::optional<PlacedSweep> Localizer::LastSweep() const { return pipeline_->LastSweep(); }
bool Localizer::needs_tiles() const { return pipeline_->needs_tiles(); }
const LocalizerCounts& Localizer::counts() const { return pipeline_->counts(); }
std::int64_t Localizer::dropped_detections() const { return pipeline_->dropped_detections(); }
Calibration Localizer::calibration() const { return pipeline_->calibration(); }

}  // namespace pilotage
