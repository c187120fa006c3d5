#include "storage/ledger_memo.h"

#include <iterator>
#include <utility>

#include "core/status_macros.h"
#include "storage/journal_codec.h"

namespace pilotage {

absl::StatusOr<LedgerMemo::Shared> LedgerMemo::Read(const ReadKey& read, const std::string& key) {
  const absl::StatusOr<StoredValue> value = read(key);
  if (!value.ok()) return About("record " + key + " is damaged", value.status());
  if (!value->has_value()) return std::make_shared<const change::Ledger>();
  return Decode(key, **value);
}

absl::StatusOr<LedgerMemo::Shared> LedgerMemo::Decode(const std::string& key,
                                                      std::string_view encoded) {
  if (Shared known = Find(key, encoded)) return known;
  ASSIGN_OR_RETURN(change::Ledger ledger, DecodeRecord<change::Ledger>(key, encoded));
  Shared shared = std::make_shared<const change::Ledger>(std::move(ledger));
  Keep({key, std::string(encoded), shared});
  return shared;
}

std::string LedgerMemo::Encode(const std::string& key, change::Ledger ledger) {
  std::string encoded = EncodeRecord(ledger);
  Keep({key, encoded, std::make_shared<const change::Ledger>(std::move(ledger))});
  return encoded;
}

LedgerMemo::Shared LedgerMemo::Find(const std::string& key, std::string_view encoded) {
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(key);
  if (found == by_key_.end() || found->second->encoded != encoded) return nullptr;
  slots_.splice(slots_.begin(), slots_, found->second);
  return found->second->ledger;
}

void LedgerMemo::Keep(Slot slot) {
  std::list<Slot> dropped;  // freed once the lock is
  const std::lock_guard lock(mutex_);
  const auto drop = [&](std::list<Slot>::iterator old) {
    bytes_ -= old->encoded.size();
    by_key_.erase(old->key);
    dropped.splice(dropped.end(), slots_, old);
  };
  if (const auto found = by_key_.find(slot.key); found != by_key_.end()) drop(found->second);
  bytes_ += slot.encoded.size();
  slots_.push_front(std::move(slot));
  by_key_[slots_.front().key] = slots_.begin();
  while (bytes_ > max_bytes_) drop(std::prev(slots_.end()));
}

}  // namespace pilotage
