// The quick ways to sort and find a submap's contents, each against the plain way.
#include <algorithm>
#include <map>
#include <memory>
#include <random>
#include <set>
#include <vector>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/change/alignment.h"
#include "core/change/laid_submap.h"
#include "core/change/paint_fit.h"
#include "core/change/quantiles.h"
#include "tests/core/change/yard.h"

namespace pilotage::change {
namespace {

const MapView& Yard() {
  static const MapView view = [] {
    std::vector<std::shared_ptr<const IndexedTile>> tiles;
    for (Tile& tile : yard::TilesOf())
      tiles.push_back(std::make_shared<IndexedTile>(std::move(tile)));
    return MapView(std::move(tiles));
  }();
  return view;
}

RC_GTEST_PROP(Quantiles, AreThoseOfTheSortedValues, (unsigned seed)) {
  std::mt19937 random(seed);
  const int distinct = *rc::gen::element(1, 50, 20'000);
  std::vector<float> values(1 + random() % 5000);
  Quantiles quantiles;
  for (float& value : values) {
    quantiles.Add(value = 0.37F * static_cast<float>(static_cast<int>(random() % distinct) - 20));
  }
  std::ranges::sort(values);
  RC_ASSERT(quantiles.size() == values.size());
  RC_ASSERT(quantiles.At(0) == values.front() && quantiles.At(1) == values.back());
  RC_ASSERT(quantiles.At(0.5F) == values[(values.size() - 1) / 2]);
}

RC_GTEST_PROP(ConnectedGroups, JoinJustTheCellsThatTouch, (unsigned seed)) {
  std::mt19937 random(seed);
  const auto draw = [&] { return static_cast<int>(random() % 10) - 5; };
  std::set<MapCell> left;
  for (unsigned i = 0; i < seed % 150; ++i) left.insert({draw(), draw(), draw()});
  std::vector<MapCell> cells(left.begin(), left.end());
  std::ranges::shuffle(cells, random);

  std::vector<std::vector<std::size_t>> groups;
  for (std::size_t first = 0; first < cells.size(); ++first) {
    if (left.erase(cells[first]) == 0) continue;
    std::vector<std::size_t>& group = groups.emplace_back(1, first);
    for (std::size_t i = 0; i < group.size(); ++i) {
      VisitAround(cells[group[i]], [&](const MapCell& cell) {
        if (left.erase(cell) > 0) group.push_back(std::ranges::find(cells, cell) - cells.begin());
      });
    }
    std::ranges::sort(group);
  }
  RC_ASSERT(ConnectedGroups(cells) == groups);
}

using Places = std::map<MapCell, std::vector<Eigen::Vector3f>>;

template <typename In>
Places PlacesIn(const std::vector<MapCell>& cells, const In& in) {
  EXPECT_TRUE(std::ranges::is_sorted(cells));
  Places places;
  for (const MapCell& cell : cells) {
    for (const TilePoint& point : in(cell)) places[cell].push_back(point.position);
  }
  return places;
}

// Each finds in its working memory what the one before has left there.
TEST(LaidSubmap, HasEachPointOnTheMapInItsCellHoweverItIsTurned) {
  const Submap submap = yard::SubmapOf({}, 0);
  for (const double turn : {0.0, 0.7, -2.0, 0.003}) {
    const Pose map_from_submap = MakePose(Exp({turn / 10, 0, turn}), {32.01, 3.01, 0.01}) *
                                 Eigen::Translation3d(submap.origin - Eigen::Vector3d(32, 12, 0));
    const Eigen::Isometry3f view_from_submap = map_from_submap.cast<float>();
    const LaidSubmap laid(submap, map_from_submap, Yard());
    Places surface;
    for (const SurfacePoint& point : submap.surface) {
      const Eigen::Vector3f place = view_from_submap * point.position;
      if (Yard().TileUnder(place) != nullptr) surface[laid.CellOf(place)].push_back(place);
    }
    Places ground;
    for (std::size_t i = 0; i < submap.ground.size(); ++i) {
      const Eigen::Vector3f place = view_from_submap * PlaceOf(submap.ground[i]);
      ASSERT_EQ(laid.ground().pairs().mapped[i] == LaidGround::kUnmapped,
                Yard().GroundUnder(place) == nullptr);
      if (Yard().TileUnder(place) != nullptr) ground[laid.ground().ColumnOf(i)].push_back(place);
    }
    EXPECT_TRUE(surface == PlacesIn(laid.surface_cells(),
                                    [&](const MapCell& cell) { return laid.SurfaceIn(cell); }));
    EXPECT_TRUE(ground == PlacesIn(laid.ground().columns(),
                                   [&](const MapCell& cell) { return laid.ground().In(cell); }));
  }
}

TEST(FitPaint, FindsAShiftAcrossTheEdgeOfATile) {
  for (const float shift_m : {0.F, 0.75F, -1.F}) {
    std::vector<Eigen::Vector3f> ground;
    std::vector<Eigen::Vector3f> paint;
    yard::VisitGround(kGroundCellSizeM, [&](double x, double y) {
      ground.emplace_back(x + shift_m, y, 0);
      if (yard::BrightnessAt({}, x, y) > 50) paint.push_back(ground.back());
    });
    const PaintFit fit = FitPaint(ground, paint, Yard());
    EXPECT_EQ(fit.holds, shift_m == 0);
    EXPECT_EQ(fit.off_m, std::abs(shift_m));
  }
}

TEST(TilesUnder, MissesNoTileThatASingleCellTouches) {
  Submap submap;
  submap.origin = {-32.5, -64, 0};
  submap.surface = {{{0.4F, 159, 1}}};
  for (std::uint16_t y = 200; y <= 256; ++y) submap.ground.push_back({4, y});
  submap.ground.push_back({4, 1000});
  for (std::uint16_t y = 0; y < 30; ++y) submap.free.push_back({129, y, 1});
  submap.free.push_back({130, 29, 1});
  const std::vector<TileId> tiles = {{-2, 2}, {-1, -2}, {-1, -1}, {-1, 1}, {0, -2}};
  EXPECT_EQ(TilesUnder(submap), tiles);
}

}  // namespace
}  // namespace pilotage::change
