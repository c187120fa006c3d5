#include "core/survey/graph/survey_graph.h"

#include <algorithm>
#include <functional>

#include <GeographicLib/LocalCartesian.hpp>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "core/survey/graph/information.h"
#include "core/survey/graph/network.h"
#include "core/survey/graph/registration.h"
#include "tests/core/survey/graph/yard.h"

namespace pilotage::survey {
namespace {

using ::testing::HasSubstr;

constexpr Geodetic kOrigin = {53.5, 9.9, 40};
constexpr double kLapTurn = Radians(360) / 240;

std::ptrdiff_t Count(const GraphSolution& solution, LoopVerdict verdict) {
  return std::ranges::count(solution.loops, verdict, &Loop::verdict);
}

graph::Features FeaturesAlong(Yard& yard, const Path& way) {
  graph::FeatureDraft draft;
  for (const Path::Point& point : way.points) draft.Add(yard.See(point), point.world_from_base);
  return draft.Finish();
}

// A fix at each metre of the way that has an error, with 2 cm of noise on top.
using FixError = std::function<std::optional<Eigen::Vector3d>(int)>;
void AddFixes(const Path& truth, double sigma_m, const FixError& error, GraphDrive& drive) {
  const GeographicLib::LocalCartesian frame(kOrigin.latitude_deg, kOrigin.longitude_deg,
                                            kOrigin.altitude_m);
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, 0.02);
  drive.antenna_in_base = {7, 1.3, 1.9};
  for (int i = 0; i + 1 < std::ssize(truth.points); ++i) {
    if (!error(i)) continue;
    GnssFix& fix = drive.fixes.emplace_back();
    fix.time = truth.points[i].time + Nanoseconds(0.07);
    fix.horizontal_sigma_m = sigma_m;
    Eigen::Vector3d place = truth.At(fix.time) * drive.antenna_in_base + *error(i);
    for (double& coordinate : place) coordinate += noise(random);
    frame.Reverse(place.x(), place.y(), place.z(), fix.latitude_deg, fix.longitude_deg,
                  fix.altitude_m);
  }
}

std::optional<Eigen::Vector3d> NoError(int /*metre*/) { return Eigen::Vector3d::Zero(); }

GraphSolution Solved(SurveyGraph& graph) {
  absl::StatusOr<GraphSolution> solution = graph.Solve();
  if (!solution.ok()) throw std::runtime_error(solution.status().ToString());
  return *std::move(solution);
}

GraphSolution SolvedAlone(const Path& truth, const GraphDrive& drive,
                          const std::optional<Geodetic>& origin = kOrigin) {
  Yard yard;
  yard.AddSheds(truth);
  SurveyGraph graph({.origin = origin});
  yard.Drive(truth, drive, graph);
  return Solved(graph);
}

TEST(SurveyFeatures, PillarSeenFromOneSideLiesOnItsAxis) {
  Yard yard;
  yard.AddPillar({18, 3});
  int edges = 0;
  for (const graph::Feature& feature : FeaturesAlong(yard, Way(Pose::Identity(), 8))) {
    if (feature.kind != ShapeClass::kEdge) continue;
    ++edges;
    EXPECT_LT((feature.position.head<2>() - Eigen::Vector2f(18, 3)).norm(), 0.02);
  }
  EXPECT_GT(edges, 0);
}

TEST(SurveyRegistration, WallsHoldNothingAlongTheLaneUntilThereIsAPillar) {
  Yard yard;
  for (const double y : {-8, 8}) yard.AddBox({0, y}, {100, 2, 4});
  const auto sigmas = [&]() -> Vector6d {
    const graph::Features target = FeaturesAlong(yard, Way(Pose::Identity(), 15));
    const graph::Features source = FeaturesAlong(yard, Way(Pose::Identity(), 15));
    const graph::Registration fit = graph::Register(target, source, LevelPose({0.3, 0.4, 0}, 0.01));
    EXPECT_NEAR(fit.target_from_source.translation().y(), 0, 0.005);
    return graph::CovarianceOf(fit.information, graph::Variances(10, 1)).diagonal().cwiseSqrt();
  };
  const Vector6d bare = sigmas();
  EXPECT_GT(bare.x(), 5);
  EXPECT_LT(bare.y(), 0.02);
  yard.AddPillar({20, 3});
  EXPECT_LT(sigmas().x(), 0.1);
}

TEST(SurveyNetwork, PlantedFalseLoopsAreThrownOut) {
  // Two laps of 16 nodes. Two neighbouring loops agree with each other, but are a stack out.
  const Path truth = Way(Pose::Identity(), 480, kLapTurn);
  const Path drifted = Odometry(truth, 1e-5).path;
  const auto at = [](const Path& path, int node) { return path.points[15 * node].world_from_base; };
  const Matrix6d information = graph::Variances(0.01, 3e-4).cwiseInverse().asDiagonal();
  graph::Network network;
  for (int node = 1; node <= 32; ++node) {
    network.nodes.push_back({at(drifted, node), 0.01, true});
    if (node == 1) continue;
    network.odometry.push_back(
        {node - 1, node, at(drifted, node - 1).inverse() * at(drifted, node), information});
  }
  const auto is_false = [](int node) { return node == 17 || node == 18 || node == 30; };
  for (const int node : {17, 18, 21, 22, 23, 30}) {
    const Pose slip = LevelPose({is_false(node) ? 12.8 : 0, 0, 0}, 0);
    network.loops.push_back(
        {node - 16, node, slip * at(truth, node - 16).inverse() * at(truth, node), information});
  }
  network.Solve();
  for (const graph::Link& loop : network.loops) EXPECT_NE(loop.used, is_false(loop.to)) << loop.to;
  EXPECT_LT((network.nodes[22].pose.translation() - network.nodes[6].pose.translation()).norm(),
            0.05);
}

TEST(SurveyGraph, LoopsCloseALapThatDrifted) {
  const Path truth = Way(Pose::Identity(), 300, kLapTurn);
  const GraphDrive drive = Odometry(truth, 3e-5);
  ASSERT_GT(WorstError(drive.path, truth), 0.3);
  Yard yard;
  yard.AddSheds(Way(Pose::Identity(), 235, kLapTurn));
  SurveyGraph graph({});
  yard.Drive(truth, drive, graph);
  const GraphSolution solution = Solved(graph);
  EXPECT_GE(Count(solution, LoopVerdict::kAccepted), 3);
  EXPECT_LT(WorstError(solution.paths[0], truth), 0.08);
  EXPECT_FALSE(solution.georeference);
}

TEST(SurveyGraph, WithoutGnssTheMapIsLevelAndStartsAtTheFirstPose) {
  const Path truth = Way(Pose::Identity(), 45);
  GraphDrive drive = Odometry(truth, 0);
  const Pose askew = MakePose(Exp({0.1, -0.2, 1}), {5, 6, 7});
  for (Path::Point& point : drive.path.points)
    point.world_from_base = askew * point.world_from_base;
  drive.up = askew.linear().col(2);
  const GraphSolution solution = SolvedAlone(truth, drive);
  EXPECT_LT(WorstError(solution.paths[0], truth), 1e-3);
  EXPECT_THAT(solution.warnings, testing::ElementsAre(HasSubstr("origin is not used")));
}

TEST(SurveyGraph, PatchyFixesPlaceAStraightDriveAndWrongRunsAreThrownOut) {
  const Path truth = Way(LevelPose({30, -20, 0}, 2), 400);
  GraphDrive drive = Odometry(truth, 3e-6);
  // The first fixes are wrong, and so is all of a run that no good fix is near.
  const auto is_wrong = [](int metre) { return metre < 10 || (metre >= 120 && metre < 180); };
  const auto error = [&](int metre) -> std::optional<Eigen::Vector3d> {
    if (metre % 120 >= 60) return std::nullopt;
    return is_wrong(metre) ? Eigen::Vector3d(2.5, -1.5, 3) : Eigen::Vector3d::Zero();
  };
  AddFixes(truth, 0.03, error, drive);
  const GraphSolution solution = SolvedAlone(truth, drive);
  EXPECT_EQ(solution.georeference, Georeference{.origin = kOrigin});
  EXPECT_LT(WorstError(solution.paths[0], truth), 0.05);
  for (const Path::Point& point : solution.paths[0].points) {
    ASSERT_LT(point.world_from_base.linear().col(2).head<2>().norm(), 0.002);
  }
  EXPECT_THAT(solution.warnings, testing::ElementsAre(HasSubstr("70 of its 220 GNSS fixes")));
  ASSERT_EQ(solution.fixes.size(), drive.fixes.size());
  for (const FixResidual& fix : solution.fixes) {
    EXPECT_NE(fix.used, is_wrong(static_cast<int>(5 * Seconds(fix.time)))) << fix.time;
  }
}

TEST(SurveyGraph, GoodFixesStraightenALidarOnlyDriveThatIsMetresOut) {
  const Path truth = Way(Pose::Identity(), 300);
  GraphDrive drive = Odometry(truth, 2e-4);
  drive.up.reset();
  ASSERT_GT(WorstError(drive.path, truth), 5);
  AddFixes(truth, 0.03, NoError, drive);
  EXPECT_LT(WorstError(SolvedAlone(truth, drive).paths[0], truth), 0.08);
}

TEST(SurveyGraph, FixesOfAVehicleAtRestGiveNoGeoreference) {
  Path truth = Way(Pose::Identity(), 20);
  for (Path::Point& point : truth.points) point.world_from_base = Pose::Identity();
  GraphDrive drive = Odometry(truth, 0);
  AddFixes(truth, 0.03, NoError, drive);
  const GraphSolution solution = SolvedAlone(truth, drive);
  EXPECT_FALSE(solution.georeference);
  EXPECT_LT(WorstError(solution.paths[0], truth), 1e-6);
  EXPECT_THAT(solution.warnings, testing::ElementsAre(HasSubstr("too close together")));
}

TEST(SurveyGraph, ALongStopDoesNotOutvoteTheDrive) {
  Path truth = Way(LevelPose({0, 0, 0}, 2), 260);
  for (int i = 60; i <= 260; ++i)
    truth.points[i].world_from_base = truth.points[60].world_from_base;
  GraphDrive drive = Odometry(truth, 0);
  AddFixes(truth, 0.03, NoError, drive);
  EXPECT_LT(WorstError(SolvedAlone(truth, drive).paths[0], truth), 0.03);
  for (GnssFix& fix : drive.fixes) {
    fix.latitude_deg = drive.fixes.back().latitude_deg;
    fix.longitude_deg = drive.fixes.back().longitude_deg;
  }
  EXPECT_FALSE(SolvedAlone(truth, drive).georeference) << "from a receiver that froze";
}

TEST(SurveyGraph, ADriveWhoseFixesAreAllOffAlikeIsRefused) {
  const Path truth = Way(Pose::Identity(), 120);
  Yard yard;
  yard.AddSheds(truth);
  SurveyGraph graph({.origin = kOrigin});
  for (const double off_m : {0, 25}) {
    GraphDrive drive = Odometry(truth, 0, off_m > 0 ? "second.bag" : "first.bag");
    AddFixes(
        truth, 0.03, [&](int) { return Eigen::Vector3d(off_m, 0, 0); }, drive);
    yard.Drive(truth, drive, graph);
  }
  EXPECT_THAT(graph.Solve().status().ToString(), HasSubstr("second.bag: what it saw puts it 25 m"));
}

TEST(SurveyGraph, TheOriginIsTheFirstGoodFix) {
  const Path truth = Way(Pose::Identity(), 45);
  GraphDrive drive = Odometry(truth, 0);
  AddFixes(
      truth, 0.03, [](int metre) { return Eigen::Vector3d(0, metre < 4 ? 5 : 0, 0); }, drive);
  const GnssFix fix = drive.fixes[4];
  EXPECT_EQ(SolvedAlone(truth, drive, std::nullopt).georeference.value().origin,
            (Geodetic{fix.latitude_deg, fix.longitude_deg, fix.altitude_m}));
}

TEST(SurveyGraph, AWanderingReceiverDoesNotWarpTheMapWhateverItClaims) {
  const Path truth = Way(Pose::Identity(), 300, 0.004);
  const auto wander = [](int metre) {
    return Eigen::Vector3d(std::sin(metre / 40.0), 1.5 * std::cos(metre / 55.0),
                           2 * std::sin(metre / 70.0));
  };
  for (const double claimed_m : {1.5, 0.03}) {
    GraphDrive drive = Odometry(truth, 0);
    AddFixes(truth, claimed_m, wander, drive);
    Path path = SolvedAlone(truth, drive).paths[0];
    EXPECT_LT(WorstError(path, truth), 3);
    const Pose back =
        truth.points[150].world_from_base * path.points[150].world_from_base.inverse();
    for (Path::Point& point : path.points) point.world_from_base = back * point.world_from_base;
    EXPECT_LT(WorstError(path, truth), 0.03) << claimed_m;
  }
}

TEST(SurveyGraph, AnOriginFarFromTheFixesIsRefused) {
  const Path truth = Way(Pose::Identity(), 30);
  GraphDrive drive = Odometry(truth, 0);
  AddFixes(truth, 0.03, NoError, drive);
  SurveyGraph graph({.origin = Geodetic{kOrigin.longitude_deg, kOrigin.latitude_deg, 0}});
  graph.AddDrive(drive);
  EXPECT_THAT(graph.Solve().status().ToString(), HasSubstr("latitude first"));
}

TEST(SurveyGraph, DrivesInOppositeDirectionsMergeWithNoGuess) {
  const Path out = Way(Pose::Identity(), 90);
  const Path back = Way(LevelPose({105, 2, 0}, Radians(180)), 90);
  Yard yard;
  yard.AddSheds(Way(Pose::Identity(), 110));
  SurveyGraph graph({});
  yard.Drive(out, Odometry(out, 0), graph);
  yard.Drive(back, Odometry(back, 0), graph);
  EXPECT_LT(WorstError(Solved(graph).paths[1], back), 0.02);
}

TEST(SurveyGraph, AmongIdenticalStacksOnlyGnssTiesADrive) {
  const Path first = Way(Pose::Identity(), 90);
  const Path second = Way(LevelPose({20, 1, 0}, 0), 45);
  for (const bool gnss : {false, true}) {
    Yard yard;
    yard.AddStacks();
    SurveyGraph graph({.origin = kOrigin});
    for (const Path* truth : {&first, &second}) {
      GraphDrive drive = Odometry(*truth, 0, truth == &first ? "first.bag" : "second.bag");
      if (gnss) AddFixes(*truth, 0.03, NoError, drive);
      yard.Drive(*truth, drive, graph);
    }
    if (gnss) {
      const GraphSolution solution = Solved(graph);
      EXPECT_GE(Count(solution, LoopVerdict::kAccepted), 2);
      EXPECT_LT(WorstError(solution.paths[1], second), 0.03);
    } else {
      EXPECT_THAT(graph.Solve().status().ToString(), HasSubstr("second.bag: cannot be tied"));
    }
  }
}

TEST(SurveyGraph, ADriveExtendsAMapThatGnssDisagreesWith) {
  const Path mapped = Way(LevelPose({500, 300, 0}, 1), 70);
  const Path truth = Way(mapped.points[10].world_from_base, 100);
  Yard yard;
  yard.AddSheds(Way(mapped.points[0].world_from_base, 110));
  const std::vector<Tile> tiles = yard.Tiles(mapped);
  for (const bool gnss : {false, true}) {
    SurveyGraph graph({});
    graph.SetMap(Georeference{.origin = kOrigin});
    for (const Tile& tile : tiles) graph.AddTile(tile);
    GraphDrive drive = Odometry(truth, 0);
    if (gnss)
      AddFixes(
          truth, 0.03, [](int) { return Eigen::Vector3d(1, -0.5, 30); }, drive);
    yard.Drive(truth, drive, graph);
    const GraphSolution solution = Solved(graph);
    EXPECT_LT(WorstError(solution.paths[0], truth), 0.03) << gnss;
    EXPECT_EQ(solution.georeference, Georeference{.origin = kOrigin});
  }
}

}  // namespace
}  // namespace pilotage::survey
