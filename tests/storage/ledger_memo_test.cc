#include "storage/ledger_memo.h"

#include <string>

#include <gtest/gtest.h>

#include "storage/journal_codec.h"

namespace pilotage {
namespace {

change::Ledger SeenAt(std::int64_t time_s) {
  change::Ledger ledger;
  const change::Sighting sighting = {{change::Kind::kAppeared, {1, 2, 3}}, 500, {{1, 2, 3, 4}}};
  change::Record({"carrier-1", time_s, true}, {{0, 0}, {sighting}}, ledger);
  return ledger;
}

TEST(LedgerMemoTest, GivesWhatTheCodecGivesAndSharesIt) {
  LedgerMemo memo;
  const std::string encoded = memo.Encode("a", SeenAt(100));
  EXPECT_EQ(encoded, EncodeRecord(SeenAt(100)));
  const LedgerMemo::Shared ledger = memo.Decode("a", encoded).value();
  EXPECT_EQ(*ledger, DecodeRecord<change::Ledger>("a", encoded).value());
  EXPECT_EQ(memo.Decode("a", encoded).value(), ledger);
}

TEST(LedgerMemoTest, LedgerWhoseWriteFailedIsNotRemembered) {
  LedgerMemo memo;
  const std::string stored = memo.Encode("a", SeenAt(100));
  memo.Encode("a", SeenAt(200));
  EXPECT_EQ(*memo.Decode("a", stored).value(), SeenAt(100));
}

TEST(LedgerMemoTest, DamageIsNotHiddenByMemory) {
  LedgerMemo memo;
  std::string encoded = memo.Encode("a", SeenAt(100));
  encoded[encoded.size() / 2] ^= 1;
  EXPECT_TRUE(absl::IsDataLoss(memo.Decode("a", encoded).status()));
}

TEST(LedgerMemoTest, DropsWhatWasUsedLongestAgo) {
  const std::string encoded = EncodeRecord(SeenAt(100));
  LedgerMemo memo(2 * encoded.size());
  const auto read = [&](const char* key) { return memo.Decode(key, encoded).value(); };
  const LedgerMemo::Shared a = read("a");
  const LedgerMemo::Shared b = read("b");
  EXPECT_EQ(read("a"), a);
  read("c");
  EXPECT_EQ(read("a"), a);
  EXPECT_NE(read("b"), b);
}

}  // namespace
}  // namespace pilotage
