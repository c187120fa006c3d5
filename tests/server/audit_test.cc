// The record of who gave which order.
#include <absl/strings/str_cat.h>

#include "service/channel.h"
#include "storage/map_backup.h"
#include "tests/server/secure_server.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::StartsWith;

const Eigen::AlignedBox2d kArea(Eigen::Vector2d(0, 0), Eigen::Vector2d(20, 18));

class AuditTest : public SecureServerTest {
 protected:
  // Each as "SECONDS WHO WHAT", from the start of the test, and then the version that it made.
  std::vector<std::string> Orders(std::uint32_t last = 0) const {
    const v1::OrderList list = Admin().ListOrders(last).value();
    std::vector<std::string> lines;
    for (const v1::Order& order : list.orders()) {
      lines.push_back(absl::StrCat(static_cast<std::int64_t>(order.time_s()) - issued_s, " ",
                                   order.actor(), " ", order.what()));
      if (order.version() != 0) absl::StrAppend(&lines.back(), " > ", order.version());
    }
    return lines;
  }

  // Returns the id of a change that it brings about.
  std::uint32_t FleetSees(const change::yard::Scene& scene, double start_s) const {
    Upload(OpenChannel({ParseHostPort(address).value(), scratch / "day-shift"}).value(),
           PassesOf(map_id, scene, start_s));
    const v1::ChangeList list = Admin().ListChanges().value();
    if (list.changes().empty()) throw std::runtime_error("the fleet has found no change");
    return list.changes(0).id();
  }
};

TEST_F(AuditTest, EveryKindOfOrderIsRecordedWithWhoAndWhen) {
  Issue("night-shift", Role::kOperator, "night-shift");
  AdminClient day = Admin();
  AdminClient night = Admin("night-shift");
  const auto given = [&](const absl::Status& status) {
    EXPECT_THAT(status, Says("OK"));
    now_s += 1;
  };
  given(day.SetPublishing(v1::PUBLISHING_APPROVE_FIRST));
  const std::uint32_t wall = FleetSees({.new_wall = true}, kYardDayS);
  given(night.Approve(wall).status());
  given(day.RollBack(2).status());
  const std::uint32_t paint = FleetSees({.new_paint = true}, kYardDayS + 7200);
  given(day.Dismiss(paint));
  given(night.Freeze("quay", kArea));
  given(day.Unfreeze("quay"));
  given(night.Quarantine("a").status());
  given(day.Release("a"));
  given(day.Resurvey(kArea, {PillarTile({0, 0})}).status());
  EXPECT_THAT(Orders(),
              ElementsAre("0 day-shift made publishing approve-first",
                          absl::StrCat("1 night-shift approved change ", wall, " > 2"),
                          "2 day-shift rolled back version 2 > 3",
                          absl::StrCat("3 day-shift dismissed change ", paint),
                          "4 night-shift froze zone quay at 0,0,20,18",
                          "5 day-shift unfroze zone quay", "6 night-shift quarantined a",
                          "7 day-shift released a", "8 day-shift resurveyed 0,0,20,18 > 4"));
  EXPECT_THAT(Orders(2), ElementsAre(StartsWith("7 "), StartsWith("8 ")));
  const std::string audit = "audit --tls day-shift --server " + address;
  EXPECT_THAT(Run(audit + " --last 3"),
              AllOf(Exits(0, "night-shift"), HasSubstr("released a"), Not(HasSubstr("quay"))));
  EXPECT_THAT(Run(audit + " --json"), Exits(0, "\"actor\": \"night-shift\""));
}

TEST_F(AuditTest, WhatAnOrderOnlySetsOffOrFailsToDoIsNotPutDownToItsGiver) {
  ASSERT_THAT(Admin().SetPublishing(v1::PUBLISHING_APPROVE_FIRST), Says("OK"));
  FleetSees({.new_wall = true}, kYardDayS);
  EXPECT_THAT(Admin().Unfreeze("nowhere"), Says("NOT_FOUND"));
  ASSERT_THAT(Admin().SetPublishing(v1::PUBLISHING_AUTOMATIC), Says("OK"));
  ASSERT_EQ(server->map().version, 2);
  EXPECT_THAT(Orders(), ElementsAre("0 day-shift made publishing approve-first",
                                    "0 day-shift made publishing automatic"));
}

TEST_F(AuditTest, OrdersOutlastARestartCompactionAReplayAndARestore) {
  ASSERT_THAT(Admin().Freeze("quay", kArea), Says("OK"));
  options.retention.max_age_s = change::kDayS;
  Restart();
  now_s += 2 * change::kDayS;
  ASSERT_THAT(Admin().Unfreeze("quay"), Says("OK"));
  ASSERT_THAT(Metrics(), HasSubstr("pilotage_journal_entries 1\n"));
  const std::string first = "0 day-shift froze zone quay at 0,0,20,18";
  const std::string second = "172800 day-shift unfroze zone quay";
  EXPECT_THAT(Orders(), ElementsAre(first, second));

  ASSERT_THAT(ReplayJournal(options.map, scratch / "replayed").status(), Says("OK"));
  options.map = scratch / "replayed";
  Restart();
  EXPECT_THAT(Orders(), ElementsAre(first, second));

  ASSERT_THAT(Run("map backup map --out backup"), Exits(0));
  ASSERT_THAT(Run("map restore backup --out restored"), Exits(0));
  options.map = scratch / "restored";
  Restart();
  EXPECT_THAT(Orders(), ElementsAre(first, second, HasSubstr(" operator restored a backup > ")));
}

TEST_F(AuditTest, WithoutTlsTheGiverIsJustAnOperator) {
  options.tls.clear();
  Restart();
  AdminClient admin(ParseHostPort(address).value());
  ASSERT_THAT(admin.Freeze("quay", kArea), Says("OK"));
  EXPECT_EQ(admin.ListOrders(0).value().orders(0).actor(), "operator");
}

}  // namespace
}  // namespace pilotage
