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
  auto shared = std::make_shared<change::Ledger>(std::move(ledger));
  Keep({key, std::string(encoded), shared});
  return shared;
}

std::string LedgerMemo::Encode(const std::string& key, change::Ledger ledger) {
  std::string encoded = EncodeRecord(ledger);
  Remember(key, encoded, std::move(ledger));
  return encoded;
}

void LedgerMemo::Remember(const std::string& key, std::string encoded, change::Ledger ledger) {
  Keep({key, std::move(encoded), std::make_shared<change::Ledger>(std::move(ledger))});
}

absl::StatusOr<change::Ledger> LedgerMemo::Borrow(const ReadKey& read, const std::string& key) {
  ASSIGN_OR_RETURN(const Shared shared, Read(read, key));
  std::list<Slot> dropped;
  {
    const std::lock_guard lock(mutex_);
    const auto found = by_key_.find(key);
    // Others get it only under the lock, so no one can join these two owners.
    if (found != by_key_.end() && found->second->ledger == shared && shared.use_count() == 2) {
      Drop(found->second, dropped);
    }
  }
  if (dropped.empty()) return *shared;
  // Unlike use_count(), giving up an owner orders this after the last reader's reads.
  change::Ledger& ledger = *std::exchange(dropped.front().ledger, nullptr);
  return std::move(ledger);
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
  if (const auto found = by_key_.find(slot.key); found != by_key_.end())
    Drop(found->second, dropped);
  bytes_ += slot.encoded.size();
  slots_.push_front(std::move(slot));
  by_key_[slots_.front().key] = slots_.begin();
  while (bytes_ > max_bytes_) Drop(std::prev(slots_.end()), dropped);
}

void LedgerMemo::Drop(std::list<Slot>::iterator slot, std::list<Slot>& dropped) {
  bytes_ -= slot->encoded.size();
  by_key_.erase(slot->key);
  dropped.splice(dropped.end(), slots_, slot);
}

}  // namespace pilotage
