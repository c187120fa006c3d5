#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "core/change/findings.h"
#include "core/map/ground.h"
#include "core/map/surface.h"

namespace pilotage::change {
namespace {

// A point is on a mapped surface within this of it, plus twice its thickness, and within
// kReachM of the voxel's mean.
constexpr float kOnSurfaceM = 0.1F;
constexpr float kReachM = 0.55F;
constexpr float kSupportReachM = 0.35F;
constexpr float kFullViewPoints = 2;  // in a cell, for its evidence to count in full
constexpr float kProbeM = kSpaceCellM;
// Nothing is marked free this near a surface, or the ground.
constexpr float kUnmarkedM = 0.6F;
constexpr float kFlushM = 0.03F;  // with the ground
constexpr float kFacingM = 0.9F;
constexpr int kMinShapedPoints = 3;
// A thin wall that was surveyed from both sides has no shape either, but many points.
constexpr int kMinDensePoints = 16;
constexpr int kMostPerSolid = 5;  // voxels of a thing that has gone
constexpr int kMinPointsBehind = 3;
constexpr std::size_t kMinGroundCells = 8;  // of a column's 16
constexpr std::size_t kVoxelsAhead = 32;    // are on their way into the cache

// A voxel of the map, with its mean measured from the view's origin.
struct Mapped {
  const Voxel* voxel = nullptr;
  Eigen::Vector3f mean;

  bool cylinder() const { return voxel->kind == VoxelClass::kCylinder; }
  bool level() const { return IsLevel(*voxel); }
  Eigen::Vector3f centre() const {
    return mean + Eigen::Vector3f(voxel->to_centre.x(), voxel->to_centre.y(), 0);
  }

  bool Explains(const Eigen::Vector3f& point, float reach_m) const {
    if ((point - mean).squaredNorm() > Square(reach_m)) return false;
    if (!cylinder()) {
      return std::abs(voxel->axis.dot(point - mean)) < kOnSurfaceM + 2 * voxel->thickness_m;
    }
    const float radius_m = std::max(voxel->radius_m, 1.5F * voxel->thickness_m);
    return (point - centre()).cross(voxel->axis).norm() < radius_m + kOnSurfaceM;
  }
};

class VoxelComparison {
 public:
  VoxelComparison(const LaidSubmap& submap, const Ledgers& ledgers)
      : submap_(submap), ledgers_(ledgers) {}

  std::vector<Finding> Run() && {
    // First, as reading the voxels in order is the cheapest way to bring them into the cache.
    for (const auto& indexed : submap_.map().tiles()) JudgeTile(*indexed);
    for (const MapCell& cell : submap_.surface_cells()) JudgeSeen(cell);
    for (const auto& [tile, ledger] : ledgers_) {
      for (const auto& [key, suspect] : ledger->suspects) {
        if (key.kind == Kind::kAppeared) JudgeClaimed(MapCell::Of(tile, key.cell), suspect);
      }
    }
    SpareFoliage();
    return std::move(findings_);
  }

 private:
  std::optional<Mapped> MappedIn(const MapCell& cell) const {
    const Voxel* voxel = submap_.VoxelIn(cell);
    if (voxel == nullptr) return std::nullopt;
    return Mapped{voxel, submap_.FromTile(cell.tile(), voxel->mean)};
  }

  bool IsDoubted(Kind kind, const MapCell& cell) const {
    return FindSuspect(ledgers_, kind, cell) != nullptr;
  }

  // For a cell in doubt.
  void Deny(Kind kind, const MapCell& cell) {
    findings_.push_back({kind, cell, kDenialLogOdds, {}});
  }

  // A cell in which the submap has a surface.
  void JudgeSeen(const MapCell& cell) {
    const auto points = submap_.SurfaceIn(cell);
    std::optional<Mapped> nearest;
    if (const Voxel* voxel = submap_.VoxelNear(cell)) {
      nearest = Mapped{voxel, submap_.FromTile(cell.tile(), voxel->mean)};
    }
    const bool own = nearest && nearest->voxel->cell == cell.in_tile();
    const auto explains = [](const Mapped& mapped) {
      return [&](const TilePoint& point) { return mapped.Explains(point.position, kReachM); };
    };
    if (own && std::ranges::any_of(points, explains(*nearest))) {
      if (IsDoubted(Kind::kAppeared, cell) && std::ranges::all_of(points, explains(*nearest))) {
        Deny(Kind::kAppeared, cell);
      }
      return;
    }
    strange_.assign(points.begin(), points.end());
    if (nearest) std::erase_if(strange_, explains(*nearest));
    VisitAround(cell, [&](const MapCell& beside) {
      if (strange_.empty()) return;
      if (const auto mapped = MappedIn(beside)) std::erase_if(strange_, explains(*mapped));
    });
    if (2 * strange_.size() <= points.size()) {
      if (strange_.empty() && IsDoubted(Kind::kAppeared, cell)) Deny(Kind::kAppeared, cell);
      return;
    }
    // The ground stays on the map under the foot of what stands on it.
    if (own && nearest->level() && IsGround(*nearest)) return;
    if (!FacesFreeSpace(strange_.front().position)) return;
    const float view = std::min(1.F, static_cast<float>(strange_.size()) / kFullViewPoints);
    findings_.push_back({Kind::kAppeared, cell, view * kChangeLogOdds, strange_});
  }

  // A cell in which others have seen something.
  void JudgeClaimed(const MapCell& cell, const Suspect& suspect) {
    if (!submap_.SurfaceIn(cell).empty()) return;
    for (const Witness& witness : suspect.witnesses) {
      for (const Sample& sample : witness.samples) {
        if (!submap_.IsFree(submap_.FromTile(cell.tile(), ToPoint(sample).position))) continue;
        Deny(Kind::kAppeared, cell);
        return;
      }
    }
  }

  void JudgeTile(const IndexedTile& indexed) {
    const Tile& tile = indexed.tile();
    const Eigen::Vector3f corner = submap_.FromTile(tile.id, Eigen::Vector3f::Zero());
    const std::vector<MapCell> doubts = DoubtedCells(ledgers_, Kind::kVanished, tile.id);
    auto doubt = doubts.begin();
    const std::vector<std::uint32_t>& raised = indexed.raised();
    for (std::size_t i = 0; i < raised.size(); ++i) {
      __builtin_prefetch(&tile.voxels[raised[std::min(i + kVoxelsAhead, raised.size() - 1)]]);
      const Voxel& voxel = tile.voxels[raised[i]];
      const MapCell cell = MapCell::Of(tile.id, voxel.cell);
      while (doubt != doubts.end() && *doubt < cell) ++doubt;
      const bool doubted = doubt != doubts.end() && *doubt == cell;
      const Mapped mapped = {&voxel, corner + voxel.mean};
      const bool gone = SeenThrough(mapped.centre()) ||
                        (submap_.HasSurfaceNear(cell) && SeenPast(cell, mapped)) ||
                        IsBareFoot(cell, mapped);
      if (gone || doubted) JudgeMapped(cell, mapped, gone, doubted);
    }
  }

  [[gnu::noinline]] void JudgeMapped(const MapCell& cell, const Mapped& mapped, bool gone,
                                     bool doubted) {
    if (mapped.level() && IsGround(mapped)) return;
    if (IsSupported(cell, mapped)) {
      if (doubted) Deny(Kind::kVanished, cell);
    } else if (gone && (!mapped.cylinder() || SeenFromNear(cell))) {
      std::vector<TilePoint> bared;
      for (const TilePoint& point : submap_.ground().In(cell)) {
        if (submap_.CellOf(point.position) == cell) bared.push_back(point);
      }
      seen_through_.push_back({Kind::kVanished, cell, kChangeLogOdds, std::move(bared)});
    }
  }

  // Rays pass through twigs and leaves that are still there. So sparse, shapeless voxels go only
  // together with solid ones, as the corners of a wall do.
  void SpareFoliage() {
    std::vector<MapCell> cells;
    cells.reserve(seen_through_.size());
    for (const Finding& finding : seen_through_) cells.push_back(finding.cell);
    const auto solid = [&](std::size_t index) {
      const Voxel& voxel = *submap_.VoxelIn(cells[index]);
      const bool shaped = HasSurface(voxel) || voxel.kind == VoxelClass::kCylinder;
      return voxel.count >= (shaped ? kMinShapedPoints : kMinDensePoints) ||
             MostChangesAround(ledgers_, cells[index]) > 0;
    };
    for (const std::vector<std::size_t>& members : ConnectedGroups(cells)) {
      if (std::ranges::count_if(members, solid) * kMostPerSolid < std::ssize(members)) continue;
      for (const std::size_t member : members)
        findings_.push_back(std::move(seen_through_[member]));
    }
  }

  // Only there are the rays dense enough to find a thin post.
  bool SeenFromNear(const MapCell& cell) const {
    return submap_.ground().CountIn(cell) >= kMinGroundCells;
  }

  bool IsGround(const Mapped& mapped) const {
    const GroundCell* ground = submap_.ground().map().Under(mapped.mean).cell;
    return ground != nullptr && mapped.mean.z() - ground->altitude_m < kGroundBandM;
  }

  // Over a quarter turn. The sides of a slit between two stacks do not: rays only graze them, and
  // no survey has them.
  bool FacesFreeSpace(const Eigen::Vector3f& place) const {
    unsigned open = 0;
    for (std::size_t i = 0; i < kCompass.size(); ++i) {
      const Eigen::Vector3f beside =
          place + kFacingM * Eigen::Vector3f(kCompass[i][0], kCompass[i][1], 0);
      if (submap_.IsFree(beside) || submap_.IsFree(beside + kUnmarkedM * Eigen::Vector3f::UnitZ()))
        open |= 1U << i;
    }
    open |= open << kCompass.size();
    return (open & open >> 1 & open >> 2) != 0;
  }

  // A ray can cross the cube at the edge of a surface, but not all the cubes around it.
  bool SeenThrough(const Eigen::Vector3f& place) const {
    return submap_.IsFree(place) && IsFreeAround(place);
  }

  [[gnu::noinline]] bool IsFreeAround(const Eigen::Vector3f& place) const {
    static const std::array<Eigen::Vector3f, 5> offsets = {
        {{0, 0, -1}, {1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}}};
    return std::ranges::all_of(offsets, [&](const Eigen::Vector3f& offset) {
      return submap_.IsFree(place + kProbeM * offset);
    });
  }

  // Rays came through free space on one side, and ended on a surface close behind.
  bool SeenPast(const MapCell& cell, const Mapped& mapped) const {
    if (!HasSurface(*mapped.voxel)) return false;
    for (const float side : {-1.F, 1.F}) {
      const Eigen::Vector3f front = side * mapped.voxel->axis;
      if (!submap_.IsFree(mapped.mean + kUnmarkedM / 2 * front)) continue;
      // From there, the surface would be the far side of a thin wall.
      if (submap_.IsFree(mapped.mean - 2 * kUnmarkedM * front)) continue;
      int behind = 0;
      submap_.VisitSurfaceAround(cell, [&](const TilePoint& point) {
        const Eigen::Vector3f offset = point.position - mapped.mean;
        behind += static_cast<int>(offset.dot(front) < -kOnSurfaceM &&
                                   offset.cross(front).norm() < kSupportReachM);
      });
      if (behind >= kMinPointsBehind) return true;
    }
    return false;
  }

  // Too low for rays to pass on all sides: but the ground is seen there, and what stood on it has
  // gone.
  bool IsBareFoot(const MapCell& cell, const Mapped& mapped) const {
    if (submap_.ground().CountIn(cell) == 0) return false;
    const float clear_z = submap_.ground().AltitudeIn(cell) + kUnmarkedM;
    const float height_m = mapped.mean.z() - submap_.ground().AltitudeIn(cell);
    if (height_m > kUnmarkedM || (mapped.level() && height_m < kFlushM)) return false;
    for (MapCell above = {cell.x, cell.y, cell.z + 1}; above.z <= cell.z + 3; ++above.z) {
      const std::optional<Mapped> upper = MappedIn(above);
      if (!upper) return ChangesOf(ledgers_, above) > 0;
      if (upper->mean.z() > clear_z) return SeenThrough(upper->centre());
    }
    return false;
  }

  bool IsSupported(const MapCell& cell, const Mapped& mapped) const {
    bool supported = false;
    submap_.VisitSurfaceAround(cell, [&](const TilePoint& point) {
      supported = supported || mapped.Explains(point.position, kSupportReachM);
    });
    return supported;
  }

  const LaidSubmap& submap_;
  const Ledgers& ledgers_;
  std::vector<Finding> findings_;
  std::vector<Finding> seen_through_;
  std::vector<TilePoint> strange_;  // of the cell at hand: those on no mapped surface
};

}  // namespace

std::vector<Finding> CompareVoxels(const LaidSubmap& submap, const Ledgers& ledgers) {
  return VoxelComparison(submap, ledgers).Run();
}

}  // namespace pilotage::change
