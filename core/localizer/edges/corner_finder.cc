#include "core/localizer/edges/corner_finder.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr float kMinRangeM = 1.5F;
constexpr float kMaxRangeM = 50;
constexpr float kRangeSigmaM = 0.02F;
constexpr float kMaxSigmaM = 0.12F;

constexpr float kSegmentGapM = 0.3F;  // beyond the spacing of the shots
constexpr float kMinJumpM = 0.5F;
// A surface seen at a grazing angle recedes in ever longer steps. A jump is this many times longer.
constexpr float kJumpOverStep = 5;
constexpr int kMinOutlinePoints = 4;

// Narrower things are drops or dust.
constexpr float kMinPostWidthM = 0.09F;
constexpr float kMaxPostWidthM = 0.7F;
// The chance that lost returns alone leave a gap that is taken for open sky.
constexpr float kFalseSkyChance = 1e-3F;
constexpr float kMinSkySteps = 6;

constexpr int kChords = 5;
// Nearer neighbours are passed over, so that range noise cannot turn a chord.
constexpr float kMinChordM = 4 * kRangeSigmaM;
constexpr float kCornerAngle = 1;  // radians
constexpr float kSuspectCosine = 0.8F;

// The cosine of the angle by which a ring turns at `i`, between its points `k` before and after.
float TurnCosine(Ring segment, int i, int k) {
  const Eigen::Vector3f in = segment[i].position - segment[i - k].position;
  const Eigen::Vector3f out = segment[i + k].position - segment[i].position;
  return in.dot(out) / std::sqrt(in.squaredNorm() * out.squaredNorm());
}

float CornerAngle(Ring segment, int i, int stride) {
  float sum = 0;
  for (int k = 1; k <= kChords; ++k) {
    sum += std::acos(std::clamp(TurnCosine(segment, i, k * stride), -1.F, 1.F));
  }
  return sum / kChords;
}

// A drop just in front of a surface has a corner's angle, but the points beside it lie straight.
bool IsBend(Ring segment, int apex, int stride) {
  return TurnCosine(segment, apex - 1, kChords * stride) < kSuspectCosine &&
         TurnCosine(segment, apex + 1, kChords * stride) < kSuspectCosine &&
         CornerAngle(segment, apex, stride) > kCornerAngle;
}

// The point furthest from the chord between `first` and `last`.
int Apex(Ring segment, int first, int last) {
  const Eigen::Vector3f chord = segment[last].position - segment[first].position;
  int apex = first;
  float furthest = 0;
  for (int i = first + 1; i < last; ++i) {
    const float away = (segment[i].position - segment[first].position).cross(chord).squaredNorm();
    if (away <= furthest) continue;
    furthest = away;
    apex = i;
  }
  return apex;
}

// Finds the corners of one ring at a time. A segment is a run of its points on one surface.
class RingReader {
 public:
  RingReader(const Firing& firing, std::vector<Ring>& segments, std::vector<LidarPoint>& corners)
      : turn_sign_(std::copysign(1.F, firing.step_rad)),
        step_rad_(std::abs(firing.step_rad)),
        mean_step_rad_(step_rad_ / firing.kept_share),
        sky_rad_(step_rad_ * std::max(kMinSkySteps, std::log(kFalseSkyChance) /
                                                        std::log(1.001F - firing.kept_share))),
        segments_(segments),
        corners_(corners) {}

  void Read(Ring ring) {
    Split(ring);
    for (std::size_t i = 0; i < segments_.size(); ++i) {
      const Ring segment = segments_[i];
      const RingPoint* before = i > 0 ? &segments_[i - 1].back() : nullptr;
      const RingPoint* after = i + 1 < segments_.size() ? &segments_[i + 1].front() : nullptr;
      if (IsPost(ring, segment, before, after)) {
        AddPost(segment);
        continue;
      }
      if (std::ssize(segment) < kMinOutlinePoints) continue;
      // A wide thing that ends against the sky is no outline: so does the field of view.
      if (before) AddOutline(segment.front(), segment[kMinOutlinePoints - 1], *before);
      if (after) AddOutline(segment.back(), segment[segment.size() - kMinOutlinePoints], *after);
      AddBends(segment);
    }
  }

 private:
  // Leaves out specks in front of the scene, so that they neither are corners nor hide any.
  void Split(Ring ring) {
    segments_.clear();
    std::size_t first = 0;
    const float spacing = 1.5F * step_rad_;
    for (std::size_t i = 1; i <= ring.size(); ++i) {
      if (i < ring.size() && (ring[i].position - ring[i - 1].position).squaredNorm() <
                                 Square(kSegmentGapM + spacing * ring[i].range_m)) {
        continue;
      }
      const Ring segment = ring.subspan(first, i - first);
      // A lone return that carries on from a neighbour is a surface at a grazing angle.
      const bool in_front = (first == 0 || Jumps(segment.front(), ring[first - 1])) &&
                            (i == ring.size() || Jumps(segment.back(), ring[i]));
      if (!in_front || !IsSpeck(segment)) segments_.push_back(segment);
      first = i;
    }
  }

  static bool Jumps(const RingPoint& from, const RingPoint& to) {
    return to.range_m - from.range_m > kMinJumpM;
  }

  // Of azimuth, in the direction of firing; from 0 to a full turn.
  float Turn(const RingPoint& from, const RingPoint& to) const {
    const Eigen::Vector2f a = from.position.head<2>();
    const Eigen::Vector2f b = to.position.head<2>();
    const float turn = std::atan2(turn_sign_ * (a.x() * b.y() - a.y() * b.x()), a.dot(b));
    return turn > -step_rad_ / 2 ? turn : turn + 2 * std::numbers::pi_v<float>;
  }

  // Across the view. On average a thing reaches half a step past its outermost returns.
  float Width(Ring segment) const {
    return (Turn(segment.front(), segment.back()) + mean_step_rad_) * segment.front().range_m;
  }

  bool IsSpeck(Ring segment) const {
    return segment.size() < 2 ||
           static_cast<float>(segment.size()) * step_rad_ * segment.front().range_m <
               kMinPostWidthM;
  }

  bool IsPost(Ring ring, Ring segment, const RingPoint* before, const RingPoint* after) const {
    const RingPoint& first = segment.front();
    const RingPoint& last = segment.back();
    if (IsSpeck(segment) || (last.position - first.position).norm() > kMaxPostWidthM) return false;
    const RingPoint& previous = &first == &ring.front() ? ring.back() : *(&first - 1);
    const RingPoint& next = &last == &ring.back() ? ring.front() : *(&last + 1);
    const bool free = ((before && Jumps(first, *before)) || Turn(previous, first) > sky_rad_) &&
                      ((after && Jumps(last, *after)) || Turn(last, next) > sky_rad_);
    if (!free) return false;
    // Chance neighbours in a cloud of dust are deeper than they are wide.
    const auto [nearest, furthest] = std::ranges::minmax(segment, {}, &RingPoint::range_m);
    const float width_m = Width(segment);
    return width_m < kMaxPostWidthM &&
           furthest.range_m - nearest.range_m < width_m / 2 + 2 * kRangeSigmaM;
  }

  // The near side of a cylinder lies on average pi/4 of its radius in front of the axis.
  void AddPost(Ring segment) {
    float range_m = 0;
    for (const RingPoint& point : segment) range_m += point.range_m;
    range_m /= static_cast<float>(segment.size());
    const float radius_m = Width(segment) / 2;
    const Eigen::Vector3f ray = (segment.front().position / segment.front().range_m +
                                 segment.back().position / segment.back().range_m)
                                    .normalized();
    const float shape_sigma_m = 0.15F * radius_m;  // it may not be round
    Add(ray * (range_m + std::numbers::pi_v<float> / 4 * radius_m), segment[segment.size() / 2],
        std::hypot(0.3F * mean_step_rad_ * range_m, shape_sigma_m, kRangeSigmaM / 2));
  }

  // The near side of a jump. The far side is a shadow's edge, which slides as we move.
  void AddOutline(const RingPoint& end, const RingPoint& inner, const RingPoint& beyond) {
    if (!Jumps(end, beyond)) return;
    const Eigen::Vector3f step = (end.position - inner.position) / (kMinOutlinePoints - 1);
    const float gap_rad = std::min(Turn(end, beyond), Turn(beyond, end));
    const float steps = std::max(1.F, gap_rad / mean_step_rad_);
    if (gap_rad > sky_rad_ || beyond.range_m - end.range_m < kJumpOverStep * steps * step.norm()) {
      return;
    }
    Add(end.position + step / 2, end, std::hypot(0.4F * steps * step.norm(), kRangeSigmaM));
  }

  // The longest chords are tried at a few points, and all of them only where those bend.
  void AddBends(Ring segment) {
    const int size = static_cast<int>(segment.size());
    const float stride_at_1m = kMinChordM / mean_step_rad_;
    for (int i = kChords; i < size - kChords;) {
      const int stride =
          1 + static_cast<int>(stride_at_1m / std::max(kMinRangeM, segment[i].range_m));
      const int span = kChords * stride;
      const auto fits = [&](int at) { return at >= span && at + span < size; };
      if (fits(i) && TurnCosine(segment, i, span) < kSuspectCosine) {
        const int apex = Apex(segment, i - span, i + span);
        if (fits(apex - 1) && fits(apex + 1) && IsBend(segment, apex, stride)) {
          const float spacing_m =
              (segment[apex + 1].position - segment[apex - 1].position).norm() / 2;
          Add(segment[apex].position, segment[apex], std::hypot(0.4F * spacing_m, kRangeSigmaM));
          i = std::max(i, apex + span - 2 * stride);
        }
      }
      i += 3 * stride;
    }
  }

  void Add(const Eigen::Vector3f& position, const RingPoint& source, float sigma_m) {
    if (source.range_m > kMinRangeM && source.range_m < kMaxRangeM && sigma_m < kMaxSigmaM) {
      corners_.push_back({position, sigma_m, source.age_s});
    }
  }

  float turn_sign_;
  float step_rad_;
  float mean_step_rad_;  // between returns, of which some are lost
  float sky_rad_;        // a longer gap is not from lost returns
  std::vector<Ring>& segments_;
  std::vector<LidarPoint>& corners_;
};

}  // namespace

const Sweep& CornerFinder::Find(const Sweep& sweep) {
  corners_.time = sweep.time;
  corners_.lidar = sweep.lidar;
  corners_.points.clear();
  const std::span<const Ring> rings = sorter_.Sort(sweep.points);
  if (const std::optional<Firing> firing = sorter_.MeasureFiring()) {
    RingReader reader(*firing, segments_, corners_.points);
    for (const Ring& ring : rings) reader.Read(ring);
  }
  return corners_;
}

}  // namespace pilotage
