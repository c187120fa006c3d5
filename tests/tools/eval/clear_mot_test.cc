#include "tools/eval/clear_mot.h"

#include <vector>

#include <gmock/gmock.h>

#include "tools/eval/track_frames.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using Objects = std::vector<Object>;

Object At(std::int64_t id, double x, double speed_mps = 0) {
  Object object;
  object.id = id;
  object.box.centre.x() = x;
  object.velocity.x() = speed_mps;
  object.moving = speed_mps != 0;
  return object;
}

// One object at 20 m/s, which is past the gate within a frame.
std::vector<ObjectFrame> Drive(double from_s, double period_s, int count) {
  std::vector<ObjectFrame> frames;
  for (int i = 0; i < count; ++i) {
    const double time_s = from_s + i * period_s;
    frames.push_back({Nanoseconds(time_s), {At(1, 20 * time_s, 20)}});
  }
  return frames;
}

auto Counts(std::int64_t pairs, std::int64_t misses, std::int64_t false_tracks,
            std::int64_t switches = 0) {
  using ::testing::Field;
  return ::testing::AllOf(Field("pairs", &MotScore::pairs, pairs),
                          Field("misses", &MotScore::misses, misses),
                          Field("false", &MotScore::false_tracks, false_tracks),
                          Field("switches", &MotScore::switches, switches));
}

TEST(ClearMot, ScoresAWorkedExample) {
  const Objects truth = {At(1, 0, 2), At(2, 10)};
  ClearMot mot;
  mot.Add(Objects{At(7, 0.5, 2.5), At(8, 10)}, truth);
  mot.Add(Objects{At(7, 0.5, 1.5), At(8, 11.6)}, truth);  // a miss and a false track
  mot.Add(Objects{At(7, 0), At(9, 11), At(5, 50)},
          truth);  // a switch, a false track, a wrong state
  const MotScore& score = mot.score();
  EXPECT_THAT(score, Counts(5, 1, 2, 1));
  EXPECT_DOUBLE_EQ(*score.mota(), 2.0 / 6);
  EXPECT_DOUBLE_EQ(*score.recall(), 5.0 / 6);
  EXPECT_DOUBLE_EQ(*score.motp_m(), 2.0 / 5);
  EXPECT_DOUBLE_EQ(*score.mean_speed_error_mps(), 3.0 / 5);
  EXPECT_DOUBLE_EQ(*score.right_state_share(), 4.0 / 5);
}

TEST(ClearMot, KeepsAPairWhileItHoldsThoughAnotherTrackIsNearer) {
  const Objects truth = {At(1, 0)};
  ClearMot mot;
  mot.Add(Objects{At(7, 1)}, truth);
  EXPECT_THAT(mot.Add(Objects{At(8, 0), At(7, 1.4)}, truth), ElementsAre(1));
  EXPECT_THAT(mot.Add(Objects{At(8, 0), At(7, 1.6)}, truth), ElementsAre(0));
  EXPECT_THAT(mot.score(), Counts(3, 0, 2, 1));
}

TEST(ClearMot, MakesMostPairsBeforeShortestOnes) {
  EXPECT_THAT(ClearMot().Add(Objects{At(7, 1.4), At(8, 2.8), At(9, 4.2)},
                             Objects{At(1, 0), At(2, 1.4), At(3, 2.8)}),
              ElementsAre(0, 1, 2));
}

TEST(ClearMot, GivesNoFigureThatHasNothingBehindIt) {
  ClearMot mot;
  mot.Add(Objects{At(7, 0)}, {});
  EXPECT_THAT(mot.score(), Counts(0, 0, 1));
  EXPECT_FALSE(mot.score().mota() || mot.score().motp_m());
}

TEST(ScoreTracks, InterpolatesTheFasterSideToTheSlower) {
  const auto slow = Drive(0.013, 0.1, 20);
  const auto fast = Drive(0, 0.02, 98);
  for (const bool slow_estimate : {true, false}) {
    const TracksScore score =
        *ScoreTracks(slow_estimate ? slow : fast, slow_estimate ? fast : slow, 1.5);
    EXPECT_THAT(score.mot, Counts(20, 0, 0));
    EXPECT_NEAR(*score.mot.motp_m(), 0, 1e-6);
    EXPECT_EQ(score.at_estimates_frames, slow_estimate);
  }
}

TEST(ScoreTracks, FramesWithoutRowsAreMissesOrFalseTracks) {
  auto gapped = Drive(0.2, 0.1, 26);
  gapped.erase(gapped.begin() + 10, gapped.begin() + 13);
  EXPECT_THAT(ScoreTracks(gapped, Drive(0, 0.1, 30), 1.5)->mot, Counts(23, 7, 0));
  EXPECT_THAT(ScoreTracks(gapped, Drive(0, 0.02, 146), 1.5)->mot, Counts(23, 7, 0));
  EXPECT_THAT(ScoreTracks(Drive(0, 0.1, 30), gapped, 1.5)->mot, Counts(23, 0, 7));
  EXPECT_THAT(ScoreTracks({}, gapped, 1.5)->mot, Counts(0, 23, 0));
  EXPECT_THAT(ScoreTracks(Drive(0, 0.5, 3), Drive(0, 0.1, 11), 1.5)->mot, Counts(3, 8, 0));
}

TEST(ScoreTracks, LidarsThatTakeTurnsLeaveNoEmptyFrames) {
  auto turns = Drive(0, 0.05, 40);
  for (int i = 1; i < 40; i += 2) turns[i] = Drive(i * 0.05 - 0.03, 1, 1).front();
  EXPECT_THAT(ScoreTracks(turns, Drive(0, 0.01, 193), 1.5)->mot, Counts(40, 0, 0));
}

TEST(ScoreTracks, RefusesTracksOnAnotherClock) {
  EXPECT_THAT(ScoreTracks(Drive(100, 0.1, 5), Drive(0, 0.1, 5), 1.5).status().ToString(),
              ::testing::HasSubstr("do not overlap in time"));
}

}  // namespace
}  // namespace pilotage
