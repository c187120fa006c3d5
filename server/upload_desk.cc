#include "server/upload_desk.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string_view>
#include <thread>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "proto/names.h"
#include "storage/map_info_codec.h"
#include "storage/submap_codec.h"

namespace pilotage {
namespace {

// The keeper writes one submap at a time, so more would only wait for it.
constexpr unsigned kMaxThreads = 8;
// How far past the server's clock a submap may end.
constexpr double kFutureSlackS = 10;
// A vehicle may have driven for this long, and one submap, before it first reached the server.
constexpr double kFirstContactS = 30;

// One for each core, and two that wait for the writer.
int Threads() {
  return static_cast<int>(std::clamp(std::thread::hardware_concurrency() + 2, 2U, kMaxThreads));
}

v1::SubmapReceipt Refusal(std::string_view cause, std::string reason) {
  v1::SubmapReceipt receipt;
  receipt.set_outcome(v1::SubmapReceipt::OUTCOME_REFUSED);
  receipt.set_cause(std::string(cause));
  receipt.set_reason(std::move(reason));
  return receipt;
}

v1::SubmapReceipt Undecodable(const absl::Status& fault) {
  const char* cause = absl::IsInvalidArgument(fault)     ? "non_finite"
                      : absl::IsResourceExhausted(fault) ? "oversized"
                      : absl::IsUnimplemented(fault)     ? "newer_format"
                                                         : "malformed";
  return Refusal(cause, std::string(fault.message()));
}

v1::SubmapReceipt ReceiptMessage(const Receipt& receipt) {
  v1::SubmapReceipt message;
  switch (receipt.outcome) {
    case Receipt::Outcome::kCounted:
      message.set_outcome(v1::SubmapReceipt::OUTCOME_COUNTED);
      message.set_weight(receipt.weight);
      break;
    case Receipt::Outcome::kDuplicate:
      message.set_outcome(v1::SubmapReceipt::OUTCOME_DUPLICATE);
      break;
    case Receipt::Outcome::kRejected:
      message.set_outcome(v1::SubmapReceipt::OUTCOME_REJECTED);
      message.set_cause(std::string(change::MisfitName(receipt.misfit)));
      break;
    default:
      return Refusal(OutcomeName(receipt.outcome), receipt.reason);
  }
  message.set_reason(receipt.reason);
  return message;
}

const char* OutcomeLabel(v1::SubmapReceipt::Outcome outcome) {
  switch (outcome) {
    case v1::SubmapReceipt::OUTCOME_COUNTED:
      return "counted";
    case v1::SubmapReceipt::OUTCOME_DUPLICATE:
      return "duplicate";
    case v1::SubmapReceipt::OUTCOME_REJECTED:
      return "rejected";
    default:
      return "refused";
  }
}

// When the submap was made, by the server's clock. OutOfRange if that is still to come.
absl::StatusOr<change::Source> Date(const v1::SubmapUpload& upload, const change::Submap& submap,
                                    const Arrival& arrival) {
  const double offset_s = upload.replay() ? 0 : arrival.clock.offset_s().value_or(0);
  const double begin_s = Seconds(submap.begin) - offset_s;
  const double end_s = Seconds(submap.end) - offset_s;
  if (end_s > arrival.now_s + kFutureSlackS) {
    return absl::OutOfRangeError(absl::StrFormat(
        "the submap ends %.0f s in the future, after a clock offset of %.1f s is taken off; check "
        "the sensors' clock and the server's",
        end_s - arrival.now_s, offset_s));
  }
  const double middle_s = std::min((begin_s + end_s) / 2, arrival.now_s);
  // The offset says nothing of stamps from before a step, which may seem to lie after it.
  const bool clock_held = upload.same_clock() && upload.has_sent_ns() &&
                          arrival.clock.SteadySince(middle_s, end_s - begin_s + kFirstContactS);
  return change::Source{.vehicle = upload.vehicle(),
                        .time_s = static_cast<std::int64_t>(std::floor(middle_s)),
                        .timed = upload.replay() || clock_held};
}

}  // namespace

UploadDesk::UploadDesk(MapKeeper& keeper, Fleet& fleet, Metrics& metrics, std::size_t max_waiting,
                       std::function<void(const std::string&)> warn)
    : keeper_(keeper),
      fleet_(fleet),
      metrics_(metrics),
      warn_(std::move(warn)),
      queue_(Threads(), max_waiting) {}

void UploadDesk::Take(const v1::SubmapUpload& upload, const Caller& caller) {
  if (const absl::Status fault = caller.pass.Spend(upload.ByteSizeLong(), 0); !fault.ok()) {
    if (absl::IsResourceExhausted(fault)) metrics_.CountDeferredSubmap("limit");
    return caller.reply(fault);
  }
  // None of these may speak for a vehicle, so they are not counted against one.
  const auto turn_away = [&](const v1::SubmapReceipt& refusal) {
    metrics_.CountRefusedSubmap(refusal.cause());
    caller.reply(refusal);
  };
  if (const absl::Status fault = CheckVehicleId(upload.vehicle()); !fault.ok()) {
    return turn_away(Refusal("malformed", std::string(fault.message())));
  }
  if (upload.replay() && !caller.pass.is_operator()) {
    return turn_away(Refusal("replay",
                             "only operators may send a replay's old stamps; use an operator's "
                             "certificate, or without TLS run it on the server's machine"));
  }
  if (const absl::Status fault = caller.pass.CheckSpeaksFor(upload.vehicle(), upload.replay());
      !fault.ok()) {
    return turn_away(Refusal("identity", std::string(fault.message())));
  }
  const absl::StatusOr<Arrival> arrival = fleet_.Admit(upload);
  if (!arrival.ok()) {
    metrics_.CountDeferredSubmap("limit");
    return caller.reply(arrival.status());
  }
  const auto start = std::chrono::steady_clock::now();
  const auto run = [this, &upload, caller, arrival = *arrival, start] {
    if (caller.gone()) return caller.reply(absl::CancelledError());
    absl::StatusOr<v1::SubmapReceipt> receipt = Judge(upload, arrival);
    if (receipt.ok()) receipt = Counted(upload, *std::move(receipt));
    metrics_.TimeUpload(std::chrono::steady_clock::now() - start);
    caller.reply(std::move(receipt));
  };
  const auto shed = [this, reply = caller.reply] {
    metrics_.CountDeferredSubmap("overload");
    reply(absl::ResourceExhaustedError("it has too many submaps waiting; send it again later"));
  };
  queue_.Offer(arrival->backlog ? WorkQueue::Lane::kBulk : WorkQueue::Lane::kPrompt, {run, shed});
}

absl::StatusOr<v1::SubmapReceipt> UploadDesk::Judge(const v1::SubmapUpload& upload,
                                                    const Arrival& arrival) {
  if (!IsMapId(upload.map_id())) {
    return Refusal("malformed", "the upload names no map; give the id from GetMap");
  }
  const absl::StatusOr<change::Submap> submap = DecodeSubmap(upload.encoded());
  if (!submap.ok()) return Undecodable(submap.status());
  const absl::StatusOr<change::Source> source = Date(upload, *submap, arrival);
  if (!source.ok()) return Refusal("future", std::string(source.status().message()));
  return Submit(*source, *submap, upload.map_id());
}

absl::StatusOr<v1::SubmapReceipt> UploadDesk::Submit(const change::Source& source,
                                                     const change::Submap& submap,
                                                     const std::string& map_id) {
  const absl::StatusOr<Receipt> receipt = keeper_.Submit(source, submap, map_id);
  const bool was_failing = failing_.exchange(!receipt.ok());
  if (receipt.ok()) return ReceiptMessage(*receipt);
  const std::string message = absl::StrCat("submaps cannot be stored, and wait on the vehicles: ",
                                           receipt.status().message());
  if (!was_failing) warn_(message);
  metrics_.CountDeferredSubmap("storage");
  return absl::IsResourceExhausted(receipt.status()) ? absl::ResourceExhaustedError(message)
                                                     : absl::UnavailableError(message);
}

v1::SubmapReceipt UploadDesk::Counted(const v1::SubmapUpload& upload, v1::SubmapReceipt receipt) {
  metrics_.CountSubmap(upload.vehicle(), OutcomeLabel(receipt.outcome()), upload.encoded().size());
  if (receipt.outcome() == v1::SubmapReceipt::OUTCOME_REFUSED) {
    metrics_.CountRefusedSubmap(receipt.cause());
    fleet_.NoteRefusal(upload.vehicle(), receipt.cause(), receipt.reason());
  }
  return receipt;
}

}  // namespace pilotage
