// The one onboard pipeline: measurements go in as they arrive, estimates come out in time order.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "client/tile_source.h"
#include "core/localizer/estimate.h"
#include "core/localizer/localizer.h"
#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"
#include "core/sensors/time_orderer.h"

namespace pilotage {

struct OnboardOptions {
  OrderOptions order;
  LocalizerOptions localizer;
  // Optional. Gets each matched sweep, from Push() and Finish(), and so must not take long.
  std::function<void(PlacedSweep)> on_sweep;
  // Optional. Follows each estimate that has taken in a sweep, with the objects in the frame of its
  // `map_from_base`.
  std::function<void(const Estimate&, const std::vector<Object>&)> on_objects;
};

class Onboard {
 public:
  using Listener = std::function<void(const Estimate&)>;

  // `tiles` outlives this; without it the pipeline is an odometry that starts at the origin.
  // `start` is a rough map_from_base at the first measurement, if there is one. `listener` is
  // called from Push() and Finish() in strictly rising time: at each sweep, and at least every 0.1
  // s while the IMU or the wheels run.
  Onboard(const Rig& rig, const OnboardOptions& options, TileSource* tiles,
          const std::optional<Pose>& start, Listener listener);

  void Push(Measurement measurement);
  // The user's boxes, for `given_boxes`: before the sweep of their stamp or up to a second after.
  void Push(Detections detections) { localizer_.Update(std::move(detections)); }
  // Works off what still waits for slower sensors.
  void Finish();

  // After the last measurement that has been worked off, which `listener` may not have been told
  // of.
  std::optional<Estimate> Latest() const;
  std::vector<Object> ObjectsAt(TimeNs time) const { return localizer_.ObjectsAt(time); }
  bool clock_went_back() const { return orderer_.clock_went_back(); }
  const DropCounts& dropped() const { return orderer_.dropped(); }
  std::int64_t dropped_detections() const { return localizer_.dropped_detections(); }
  const LocalizerCounts& counts() const { return localizer_.counts(); }
  Calibration calibration() const { return localizer_.calibration(); }

 private:
  void Drain();
  void Process(const Measurement& measurement);
  void PredictUpTo(TimeNs time);
  void Publish(TimeNs time);
  std::shared_ptr<const MapView> ViewAt(TimeNs time);

  TimeOrderer orderer_;
  Localizer localizer_;
  TileSource* tiles_;
  int map_changes_;
  Listener listener_;
  std::function<void(PlacedSweep)> on_sweep_;
  decltype(OnboardOptions::on_objects) on_objects_;
  bool swept_ = false;         // since the last estimate
  std::optional<TimeNs> due_;  // an estimate that waits for other measurements of its instant
  std::optional<TimeNs> processed_;
  std::optional<TimeNs> published_;
  std::optional<TimeNs> last_motion_sample_;
};

}  // namespace pilotage
