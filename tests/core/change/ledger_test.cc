#include "core/change/ledger.h"

#include <string>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/change/changes.h"

namespace pilotage::change {
namespace {

using State = Change::State;
using ::testing::ElementsAre;
using ::testing::IsEmpty;

constexpr std::int64_t kStartS = 1'700'000'000;
constexpr LogOdds kSeen = 2 * kLogOddsUnit;
constexpr LogOdds kDenied = -3 * kLogOddsUnit;

// A post of three voxels, and what the fleet says of it.
class Post {
 public:
  void Say(const std::string& vehicle, std::int64_t minute, LogOdds log_odds = kSeen,
           bool timed = true) {
    TileEvidence evidence;
    for (std::int16_t z = 1; z <= 3; ++z) {
      evidence.sightings.push_back({{Kind::kAppeared, {5, 5, z}}, log_odds, {}});
    }
    Record({vehicle, kStartS + 60 * minute, timed}, evidence, ledger);
  }

  std::vector<Change> Changes(std::int64_t later_s = 0) const {
    return FindChanges({{TileId{}, &ledger}}, rules, ledger.observed_s + later_s);
  }
  bool Ready(std::int64_t later_s = 0) const {
    const std::vector<Change> changes = Changes(later_s);
    return changes.size() == 1 && changes[0].state == State::kReady;
  }

  Ledger ledger;
  Rules rules;
};

class LedgerTest : public ::testing::Test, public Post {};

TEST_F(LedgerTest, ThreeVehiclesOverHalfAnHourMakeAChangeReady) {
  Say("a", 0);
  ASSERT_EQ(Changes().size(), 1);
  const std::uint32_t id = Changes()[0].id;
  EXPECT_EQ(Changes()[0].waits_for, "2 more vehicles, 30 more min");
  Say("b", 10);
  Say("c", 29);
  EXPECT_EQ(Changes()[0].waits_for, "1 more min");
  Say("b", 30);
  ASSERT_TRUE(Ready());
  EXPECT_EQ(Changes()[0].id, id);
  EXPECT_THAT(Changes()[0].witnesses, ElementsAre("a", "b", "c"));
  EXPECT_TRUE(
      Changes()[0].bounds.isApprox({Eigen::Vector3d(2.5, 2.5, 0.5), Eigen::Vector3d(3, 3, 2)}));
}

TEST_F(LedgerTest, OneVehicleCannotMakeAChangeProbable) {
  for (int pass = 0; pass < 100; ++pass) Say("a", 10 * pass);
  EXPECT_LT(Changes().at(0).probability, 0.6);
}

TEST_F(LedgerTest, RulesCanBeMetByAsManyVehiclesAsTheyName) {
  for (const double probability : {0.6, 0.95, 0.99}) {
    for (int vehicles = 1; vehicles <= kMaxMinVehicles; ++vehicles) {
      ledger = {};
      rules.min_probability = probability;
      rules.min_vehicles = vehicles;
      for (int i = 0; i < vehicles; ++i) {
        EXPECT_FALSE(Ready());
        for (int pass = 0; pass < 4; ++pass) Say(std::to_string(i), 40 * i + 10 * pass);
      }
      EXPECT_TRUE(Ready()) << vehicles << " vehicles at " << probability;
    }
  }
}

TEST_F(LedgerTest, TheLatestEvidenceHasToAgree) {
  Say("d", 41, kDenied);  // arrives first
  for (const char* vehicle : {"a", "b", "c"}) Say(vehicle, 0), Say(vehicle, 40);
  EXPECT_FALSE(Ready());
  ledger = {};
  for (const char* vehicle : {"a", "b", "c", "e", "f"}) Say(vehicle, 0), Say(vehicle, 40);
  ASSERT_TRUE(Ready());
  Say("d", 41, kDenied);
  EXPECT_FALSE(Ready());
}

TEST_F(LedgerTest, TwoTrucksInOnePlaceAreNotOneThatStayed) {
  for (const char* vehicle : {"a", "b", "c"}) Say(vehicle, 0);
  Say("d", 20, kDenied);
  for (const char* vehicle : {"a", "b", "c", "d"}) Say(vehicle, 40);
  EXPECT_FALSE(Ready());
  Say("a", 70);
  EXPECT_TRUE(Ready());
}

TEST_F(LedgerTest, ReorderedSightingsCount) {
  Say("c", 40);
  Say("a", 0);
  Say("b", 20);
  EXPECT_TRUE(Ready());
}

TEST_F(LedgerTest, ABacklogCountsOnceANewSightingAgrees) {
  Record({"d", kStartS + 6000, true}, {}, ledger);  // of another part of the tile
  Say("a", 0), Say("b", 20), Say("c", 40);
  EXPECT_FALSE(Ready());
  Say("a", 101);
  EXPECT_TRUE(Ready());
}

TEST_F(LedgerTest, AnUntimedSightingLengthensNoSpan) {
  Say("a", 0, kSeen, /*timed=*/false);
  Say("b", 100);
  Say("c", 101);
  EXPECT_EQ(Changes().at(0).waits_for, "29 more min");
}

TEST_F(LedgerTest, ABusyLaneKeepsItsTimeSpan) {
  for (int minute = 0; minute <= 30; ++minute) {
    EXPECT_FALSE(Ready());
    for (int i = 0; i < 5; ++i) Say(std::to_string(5 * minute + i), minute);
  }
  EXPECT_TRUE(Ready());
  EXPECT_EQ(ledger.suspects.begin()->second.witnesses.size(), kMaxWitnesses);
}

TEST_F(LedgerTest, EvidenceFadesAndExpires) {
  Say("a", 0), Say("b", 20), Say("c", 40);
  EXPECT_TRUE(Ready(kDayS));
  EXPECT_FALSE(Ready(kHalfLifeS));
  EXPECT_EQ(Faded(1000, kHalfLifeS), 500);
  EXPECT_EQ(Faded(-1000, 2 * kHalfLifeS), -250);
  Expire(ledger.observed_s + kEvidenceLifeS, ledger);
  EXPECT_THAT(ledger.suspects, IsEmpty());
}

TEST_F(LedgerTest, WithdrawnEvidenceNoLongerCounts) {
  Say("a", 0), Say("b", 20), Say("c", 40), Say("liar", 50, kDenied);
  EXPECT_FALSE(Ready());
  Withdraw("liar", ledger);
  EXPECT_TRUE(Ready());
  Withdraw("b", ledger);
  EXPECT_THAT(Changes().at(0).witnesses, ElementsAre("a", "c"));
  EXPECT_FALSE(Ready());
}

TEST_F(LedgerTest, AFrozenZoneHoldsAChangeBack) {
  Say("a", 0), Say("b", 20), Say("c", 40);
  rules.frozen = {{Eigen::Vector2d(4, 0), Eigen::Vector2d(9, 9)}};
  EXPECT_TRUE(Ready());
  rules.frozen = {{Eigen::Vector2d(2.9, 0), Eigen::Vector2d(9, 9)}};
  EXPECT_EQ(Changes().at(0).state, State::kFrozen);
  EXPECT_THAT(Changes().at(0).ready, IsEmpty());
}

RC_GTEST_PROP(Ledger, NothingIsReadyAgainstTheLatestEvidenceInAnyOrder, ()) {
  Post post;
  std::int64_t last_seen = -1;
  std::int64_t last_denied = -100;
  for (int i = *rc::gen::inRange(1, 60); i > 0; --i) {
    const std::int64_t minute = *rc::gen::resize(100, rc::gen::inRange(0, 200));
    const bool denies = *rc::gen::resize(100, rc::gen::inRange(0, 8)) == 0;
    const int vehicle = *rc::gen::resize(100, rc::gen::inRange(0, 20));
    post.Say(std::to_string(vehicle), minute, denies ? kDenied : kSeen);
    std::int64_t& last = denies ? last_denied : last_seen;
    last = std::max(last, minute);
    RC_ASSERT(!post.Ready() || last_seen >= last_denied);
  }
}

}  // namespace
}  // namespace pilotage::change
