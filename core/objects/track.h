// One thing that is being followed.
#pragma once

#include <array>
#include <optional>

#include "core/objects/point_match.h"
#include "core/objects/tracker.h"
#include "core/objects/whereabouts.h"

namespace pilotage::objects {

// A box in the world, from either detector, as association compares it.
struct Sighting {
  Box box;
  bool has_heading = true;
  bool whole = true;  // or else it may be any part of its object
  double age_s = 0;
  std::int64_t claimant = 0;  // the serial of the track whose claim gathered it
};

class Track {
 public:
  // Call Take() next, with what the sighting was made from.
  Track(const TrackerOptions& options, std::int64_t serial, TimeNs time, const Sighting& first);

  void PredictTo(TimeNs time);
  // Of pairing it with the sighting; nothing if that cannot be this object.
  std::optional<double> Cost(const Sighting& sighting) const;
  // Only an object that is known to be one has a claim.
  Claim ClaimIn(const PlanPose& world_from_cloud) const;

  // A box of the user's detector, in the world.
  void Take(const Detection& detection, double age_s);
  void Miss();
  // A cluster of the built-in detector, or the returns in the user's box.
  void Take(const Cluster& cluster, const View& view, double ground_z);

  bool known() const { return known_; }
  bool IsSmall() const;
  bool ShownAt(TimeNs time) const;
  bool expired() const;
  // Whether its returns would mislead a match.
  bool misleads() const;
  std::int64_t serial() const { return serial_; }
  Outline OutlineOf(const Cluster& cluster, const View& view) const;
  // Without an id.
  Object At(TimeNs time) const;

 private:
  static constexpr double kSceneryS = 0.35;  // for which what is no object is remembered

  // How one side of the box was last seen.
  struct SideState {
    bool fixed = false;  // measured; or else it is only as far out as returns have been
    TimeNs measured = 0;
    int misses = 0;  // measurements in a row that contradicted it
  };

  double UnseenS() const { return Seconds(time_ - detected_); }
  // Whether its clusters have had the flat faces of a box, at a vehicle's size.
  bool IsCrisp() const;
  bool Outgrown(double length_m, double width_m) const;
  int LengthAxis() const;
  Eigen::Vector3d Size() const;
  void CorrectHeading(const Cluster& cluster, const View& view, bool small);
  Eigen::Array2i CorrectSides(const Cluster& cluster, const View& view, bool small);
  bool CorrectSide(int side, MotionFilter::Row row);
  Eigen::Array2i CorrectByPoints(const Cluster& cluster, const View& view, bool small);
  void LimitGrowth();
  void Recognize(const Cluster& cluster);

  TrackerOptions options_;
  std::int64_t serial_;
  TimeNs time_;  // of the filter
  TimeNs born_;
  TimeNs detected_;
  TimeNs confirmed_;  // by a sighting that could not be a piece of something else
  MotionFilter filter_;
  std::array<SideState, kSides> sides_;
  bool has_heading_;
  int heading_misses_ = 0;
  std::optional<Eigen::Vector2d> ahead_;  // the axis along which it last drove, with its sign
  double ground_z_ = 0;
  double height_m_ = 0;

  Surface marked_;
  TimeNs marked_time_ = 0;
  std::optional<TimeNs> held_by_points_;
  Whereabouts whereabouts_;

  ObjectClass kind_ = ObjectClass::kOther;
  double score_ = 0;
  double belief_ = 0;  // the log-odds that the user's boxes are of a real object
  int sightings_ = 0;
  int rays_under_ = 0;
  bool stands_clear_ = false;
  Eigen::Vector2d largest_m_ =
      Eigen::Vector2d::Zero();  // past which its claim has taken in scenery
  bool known_ = false;          // to be an object, and no piece of the scenery
};

}  // namespace pilotage::objects
