#include "server/replica/offers.h"

#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/journal_codec.h"
#include "storage/map_info_codec.h"
#include "storage/map_keys.h"

namespace pilotage {
namespace {

// A body's size has to fit an int. The largest publication is half of that.
constexpr std::uint32_t kMaxParts = (std::size_t{2} << 30) / kMaxNatsBytes - 1;

std::string PartName(const Link& link, std::uint32_t part) {
  return absl::StrCat(link.id(), ".", part);
}

absl::StatusOr<std::string> JoinParts(const Offer& offer, const NatsLink& nats) {
  if (offer.parts() > kMaxParts || !IsMapId(offer.link().id())) {
    return absl::DataLossError("its parts are out of range");
  }
  std::string body = offer.body();
  for (std::uint32_t part = 0; part < offer.parts(); ++part) {
    ASSIGN_OR_RETURN(const std::string bytes, nats.ReadPart(PartName(offer.link(), part)));
    body += bytes;
  }
  return body;
}

}  // namespace

absl::StatusOr<Offer> PackOffer(const Link& link, const OfferedEntry& offered,
                                const NatsLink& nats) {
  Offer offer;
  *offer.mutable_link() = link;
  offer.mutable_link()->clear_position();
  v1::replica::Body body;
  body.set_entry(EncodeRecord(offered.entry));
  body.set_order(offered.order);
  std::string sealed = SealMessage(body);
  if (sealed.size() <= kMaxNatsBytes) {
    offer.set_body(std::move(sealed));
    return offer;
  }
  for (std::size_t start = 0; start < sealed.size(); start += kMaxNatsBytes) {
    RETURN_IF_ERROR(nats.StorePart(PartName(link, offer.parts()),
                                   std::string_view(sealed).substr(start, kMaxNatsBytes)));
    offer.set_parts(offer.parts() + 1);
  }
  return offer;
}

absl::StatusOr<Offer> RepackOffer(std::int64_t sequence, const Journal& journal,
                                  const NatsLink& nats) {
  const MapDatabase& database = journal.database();
  ASSIGN_OR_RETURN(JournalEntry entry, journal.ReadEntry(sequence));
  ASSIGN_OR_RETURN(
      OrderRecord order,
      ReadRecord<OrderRecord>(database.reader(), keys::OfNumber(keys::kOrder, sequence)));
  ASSIGN_OR_RETURN(const auto link, ReadLink(database, sequence));
  if (!link) {
    return InMap(database.name(),
                 absl::DataLossError(absl::StrCat("entry ", sequence, " has no link")));
  }
  entry.sequence = 0;
  return PackOffer(*link, {std::move(entry), std::move(order.what)}, nats);
}

absl::StatusOr<OfferedEntry> UnpackOffer(const Offer& offer, const NatsLink& nats) {
  ASSIGN_OR_RETURN(const std::string sealed, JoinParts(offer, nats));
  v1::replica::Body body;
  RETURN_IF_ERROR(UnsealMessage(sealed, body));
  ASSIGN_OR_RETURN(JournalEntry entry, DecodeRecord<JournalEntry>("of an offer", body.entry()));
  return OfferedEntry{std::move(entry), body.order()};
}

// Evidence and its expiry never stop, so a decision that had to be made anew after each would
// starve. Whatever it acts on, they could as well have come after it, with two exceptions.
bool MayFollow(const Mutation& mine, const Mutation& theirs) {
  if (std::holds_alternative<Expiry>(theirs)) return true;
  const auto* submission = std::get_if<Submission>(&theirs);
  if (submission == nullptr) return false;
  const std::string& vehicle = submission->source.vehicle;
  if (const auto* own = std::get_if<Submission>(&mine)) {
    return own->source.vehicle != vehicle || own->begin != submission->begin;
  }
  const auto* quarantine = std::get_if<QuarantineOrder>(&mine);
  return quarantine == nullptr || quarantine->vehicle != vehicle;
}

}  // namespace pilotage
