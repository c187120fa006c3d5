// The input is the body of a stored record of any other kind.
#include "storage/journal_codec.h"
#include "storage/map_info_codec.h"
#include "storage/pole_index.h"
#include "tests/fuzz/target.h"

namespace pilotage::fuzz {
namespace {

constexpr Format kFormat = {"record", 1};

MapInfo SmallMap() { return {std::string(kMapIdLength, 'a'), 2, {{{0, -1}, 1}, {{3, 4}, 2}}}; }

template <typename... Records>
void DecodeAs(const std::string& sealed) {
  (DecodeRecord<Records>("key", sealed).IgnoreError(), ...);
}

}  // namespace

std::vector<std::string> Seeds() {
  const change::CellKey key = {change::Kind::kAppeared, {1, 2, 3}};
  change::Ledger ledger;
  ledger.suspects[key].witnesses = {{"a", 512, 100, change::Span{90, 100}, {{600, 1100, 1600, 9}}}};
  ledger.churn[key.cell] = {2, 50};
  std::vector<std::string> seeds = {EncodeRecord(ledger), EncodeRecord(JournalEntry()),
                                    EncodeRecord(HistoryItem()), EncodeMapInfo(SmallMap()),
                                    *EncodePoleIndex(SmallMap(), std::vector<Pole>(2))};
  for (std::string& seed : seeds) seed = std::string(*Unseal(kFormat, seed));
  return seeds;
}

void Run(std::string_view input) {
  const std::string sealed = Seal(kFormat, input);
  DecodeAs<JournalEntry, HistoryItem, change::Ledger, VehicleRecord, MapSettings, std::int64_t,
           StoredValue>(sealed);
  DecodeMapInfo(sealed).IgnoreError();
  DecodePoleIndex(SmallMap(), sealed).IgnoreError();
}

}  // namespace pilotage::fuzz
