#include "storage/ledger_memo.h"

#include <string>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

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

TEST(LedgerMemoTest, BorrowingLeavesReadersAndLaterReadsAlone) {
  LedgerMemo memo;
  const ReadKey read = [stored = memo.Encode("a", SeenAt(100))](const std::string&) {
    return StoredValue(stored);
  };
  EXPECT_EQ(memo.Borrow(read, "a").value(), SeenAt(100));
  const LedgerMemo::Shared held = memo.Read(read, "a").value();
  EXPECT_EQ(memo.Borrow(read, "a").value(), SeenAt(100));
  EXPECT_EQ(*held, SeenAt(100));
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

RC_GTEST_PROP(Ledger, ReencodingGivesTheBytesOfEncoding,
              (std::int64_t before_s, std::int64_t after_s, std::uint8_t cells)) {
  change::Ledger ledger;
  ledger.observed_s = before_s;
  for (std::int16_t z = 0; z < cells % 4; ++z) {
    ledger.churn[{1, 2, z}] = {cells, after_s};
    ledger.suspects[{change::Kind::kAppeared, {3, 4, z}}] = {
        before_s, 0, {{"a", 5, after_s, {}, {}}}};
  }
  const std::string before = EncodeRecord(ledger);
  ledger.observed_s = after_s;
  RC_ASSERT(ReencodeLedger(ledger, before, before_s) == EncodeRecord(ledger));
  RC_ASSERT(ReencodeLedger(ledger, "", 0) == EncodeRecord(ledger));
}

}  // namespace
}  // namespace pilotage
