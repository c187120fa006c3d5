#include "core/change/ledger.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace pilotage::change {
namespace {

constexpr int kMaxLogOdds = 8 * kLogOddsUnit;  // of a witness
// A cell is no longer in doubt once its evidence, with this much from each vehicle, sums to 0.
constexpr int kClosingCap = 3 * kLogOddsUnit;
constexpr std::int64_t kChurnLifeS = 180 * kDayS;

LogOdds Clamped(int log_odds) {
  return static_cast<LogOdds>(std::clamp(log_odds, -kMaxLogOdds, kMaxLogOdds));
}

// A denial outlives its witness.
void KeepDenial(const Witness& witness, Suspect& suspect) {
  if (witness.log_odds >= 0) return;
  suspect.denied_s = std::max(suspect.denied_s, witness.last_s);
}

// Drops the witness heard longest ago, but not the one with which the time span begins.
void DropStalest(Suspect& suspect) {
  auto& witnesses = suspect.witnesses;
  const std::int64_t denial_s = LastDenial(suspect);
  const auto first = std::ranges::min_element(witnesses, {}, [&](const Witness& witness) {
    const std::optional<Span> span = SpanSince(witness, denial_s);
    return span ? span->first_s : std::numeric_limits<std::int64_t>::max();
  });
  const auto stalest = std::ranges::min_element(witnesses, {}, [&](const Witness& witness) {
    return std::pair(&witness == &*first, witness.last_s);
  });
  KeepDenial(*stalest, suspect);
  witnesses.erase(stalest);
}

Witness& WitnessOf(const Source& source, Suspect& suspect) {
  auto& witnesses = suspect.witnesses;
  const auto place = std::ranges::lower_bound(witnesses, source.vehicle, {}, &Witness::vehicle);
  if (place != witnesses.end() && place->vehicle == source.vehicle) return *place;
  Witness witness;
  witness.vehicle = source.vehicle;
  witness.last_s = source.time_s;
  return *witnesses.insert(place, std::move(witness));
}

void Hear(const Source& source, const Sighting& sighting, Suspect& suspect) {
  Witness& witness = WitnessOf(source, suspect);
  const std::int64_t later_s = source.time_s - witness.last_s;
  const bool recants = witness.log_odds * sighting.log_odds < 0;
  if (recants && later_s < 0) {
    if (sighting.log_odds < 0) suspect.denied_s = std::max(suspect.denied_s, source.time_s);
    return;
  }
  if (recants) {
    KeepDenial(witness, suspect);
    witness.log_odds = 0;
    witness.timed.reset();
  }
  witness.log_odds = Clamped(Faded(witness.log_odds, later_s) + Faded(sighting.log_odds, -later_s));
  if (later_s >= 0) {
    witness.last_s = source.time_s;
    // The submaps of one pass overlap, and the last of them sees least.
    constexpr std::int64_t kSamePassS = 60;
    if (recants || later_s > kSamePassS || sighting.samples.size() >= witness.samples.size()) {
      witness.samples = sighting.samples;
    }
  }
  if (source.timed && sighting.log_odds > 0) {
    const Span span = witness.timed.value_or(Span{source.time_s, source.time_s});
    witness.timed = {std::min(span.first_s, source.time_s), std::max(span.last_s, source.time_s)};
  }
  if (suspect.witnesses.size() > kMaxWitnesses) DropStalest(suspect);
}

template <typename Chosen>
void DropWitnesses(const Chosen& chosen, Ledger& ledger) {
  for (auto& [key, suspect] : ledger.suspects) std::erase_if(suspect.witnesses, chosen);
  std::erase_if(ledger.suspects, [](const auto& entry) {
    return std::ranges::none_of(entry.second.witnesses,
                                [](const Witness& witness) { return witness.log_odds > 0; });
  });
}

}  // namespace

void Record(const Source& source, const TileEvidence& evidence, Ledger& ledger) {
  for (const Sighting& sighting : evidence.sightings) {
    if (sighting.log_odds == 0) continue;
    auto entry = ledger.suspects.find(sighting.key);
    if (entry == ledger.suspects.end()) {
      if (sighting.log_odds < 0 || ledger.suspects.size() >= kMaxSuspects) continue;
      entry = ledger.suspects.emplace(sighting.key, Suspect{source.time_s, ledger.observed_s, {}})
                  .first;
    }
    Suspect& suspect = entry->second;
    Hear(source, sighting, suspect);
    if (SumOfEvidence(suspect, kClosingCap, std::max(source.time_s, ledger.observed_s)) <= 0) {
      ledger.suspects.erase(entry);
    }
  }
  ledger.observed_s = std::max(ledger.observed_s, source.time_s);
}

void Withdraw(std::string_view vehicle, Ledger& ledger) {
  DropWitnesses([&](const Witness& witness) { return witness.vehicle == vehicle; }, ledger);
}

void Settle(std::span<const CellKey> cells, std::int64_t now_s, Ledger& ledger) {
  std::map<VoxelCell, Churn> rewritten;
  for (const CellKey& key : cells) {
    ledger.suspects.erase(key);
    if (key.kind == Kind::kGround) continue;
    ledger.suspects.erase({Kind::kAppeared, key.cell});
    ledger.suspects.erase({Kind::kVanished, key.cell});
    const int changes = ledger.churn[key.cell].changes + 1;
    rewritten[key.cell] = {static_cast<std::uint8_t>(std::min(changes, UINT8_MAX)), now_s};
  }
  for (const auto& [cell, churn] : rewritten) ledger.churn[cell] = churn;
}

void Forget(const std::function<bool(const CellKey&)>& chosen, Ledger& ledger) {
  std::erase_if(ledger.suspects, [&](const auto& entry) { return chosen(entry.first); });
}

void Expire(std::int64_t now_s, Ledger& ledger) {
  DropWitnesses([&](const Witness& witness) { return now_s - witness.last_s >= kEvidenceLifeS; },
                ledger);
  std::erase_if(ledger.churn,
                [&](const auto& entry) { return now_s - entry.second.last_s >= kChurnLifeS; });
}

std::int64_t LastDenial(const Suspect& suspect) {
  std::int64_t denial_s = suspect.denied_s;
  for (const Witness& witness : suspect.witnesses) {
    if (witness.log_odds < 0) denial_s = std::max(denial_s, witness.last_s);
  }
  return denial_s;
}

std::optional<Span> SpanSince(const Witness& witness, std::int64_t denial_s) {
  if (!witness.timed || witness.timed->last_s < denial_s) return std::nullopt;
  const auto [first_s, last_s] = *witness.timed;
  return Span{first_s < denial_s ? last_s : first_s, last_s};
}

int Faded(int log_odds, std::int64_t age_s) {
  if (age_s <= 0) return log_odds;
  if (age_s >= kEvidenceLifeS) return 0;
  // Linear from each halving to the next.
  const std::int64_t left = 2 * kHalfLifeS - age_s % kHalfLifeS;
  return static_cast<int>(log_odds * left / (2 * kHalfLifeS << (age_s / kHalfLifeS)));
}

int SumOfEvidence(const Suspect& suspect, int cap, std::int64_t now_s) {
  int sum = 0;
  for (const Witness& witness : suspect.witnesses) {
    sum += Faded(std::clamp<int>(witness.log_odds, -cap, cap), now_s - witness.last_s);
  }
  return sum;
}

}  // namespace pilotage::change
