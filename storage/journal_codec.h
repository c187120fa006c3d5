// The journal's entries, and the records that they make, as the bytes that are stored.
// proto/pilotage/v1/journal.proto has the layouts.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "core/change/ledger.h"
#include "storage/format_version.h"
#include "storage/journal_entry.h"
#include "storage/map_database.h"

namespace pilotage {

// A record is a JournalEntry, HistoryItem, OrderRecord, change::Ledger, VehicleRecord, MapSettings,
// std::int64_t or StoredValue. Equal records give equal bytes.
template <typename Record>
std::string EncodeRecord(const Record& record);
// DataLoss if damaged, Unimplemented if newer. Errors name the key.
template <typename Record>
absl::StatusOr<Record> DecodeRecord(const std::string& key, std::string_view encoded);

// As EncodeRecord(), and far quicker, given the record of a ledger that differed only in having
// `observed_before_s`.
std::string ReencodeLedger(const change::Ledger& ledger, std::string_view before,
                           std::int64_t observed_before_s);

// `absent` if there is no such key.
template <typename Record>
absl::StatusOr<Record> ReadRecord(const ReadKey& read, const std::string& key, Record absent = {}) {
  const absl::StatusOr<StoredValue> value = read(key);
  if (!value.ok()) return About("record " + key + " is damaged", value.status());
  if (!value->has_value()) return absl::StatusOr<Record>(absl::in_place, std::move(absent));
  return DecodeRecord<Record>(key, **value);
}

}  // namespace pilotage
