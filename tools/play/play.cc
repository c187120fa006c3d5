#include "tools/play/play.h"

#include <algorithm>
#include <atomic>
#include <utility>
#include <vector>

#include <absl/strings/str_format.h>

#include "client/state_messages.h"
#include "core/status_macros.h"
#include "storage/formats/recording.h"
#include "tools/commands/console.h"
#include "tools/commands/estimate_files.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"
#include "tools/play/daemon_link.h"
#include "tools/play/pacer.h"

namespace pilotage {
namespace {

// Keeps what the daemon publishes about this recording.
class Audience {
 public:
  Audience(EstimateFiles files, TimeNs first_stamp)
      : files_(std::move(files)), first_stamp_(first_stamp) {}

  void Hear(const v1::OnboardState& state) {
    const Estimate estimate = ReadState(state.vehicle());
    // The daemon's clock may still be that of what it was fed before.
    const bool has_begun =
        state.has_odometry() && std::abs(Seconds(estimate.time - first_stamp_)) < 5;
    if (states_ == 0 && !has_begun) return;
    if (states_ == 0) dropped_before_ = state.scans_dropped();
    if (states_ > 0)
      longest_gap_ = std::max(longest_gap_, estimate.time - last_.vehicle().time_ns());
    ++states_;
    usable_ += std::isfinite(estimate.protection_m) ? 1 : 0;
    status_ = estimate.status;
    last_ = state;
    written_.Update(files_.Write(estimate));
  }

  // For any thread.
  TrackingStatus status() const { return status_; }

  absl::Status Finish() {
    RETURN_IF_ERROR(written_);
    RETURN_IF_ERROR(files_.Commit());
    Tell(absl::StrFormat(
        "%d states, at most %.0f ms apart; %d with a pose that may be used; %d scans dropped",
        states_, 1e3 * Seconds(longest_gap_), usable_, last_.scans_dropped() - dropped_before_));
    if (usable_ > 0) return absl::OkStatus();
    Warn(absl::StrFormat("the daemon gave no pose: %s; see its log",
                         states_ > 0 ? last_.vehicle().reason() : "it took in no measurement"));
    return absl::OkStatus();
  }

 private:
  EstimateFiles files_;
  TimeNs first_stamp_;
  absl::Status written_;
  std::atomic<TrackingStatus> status_ = TrackingStatus::kInitializing;
  v1::OnboardState last_;
  std::int64_t states_ = 0;
  std::int64_t usable_ = 0;
  TimeNs longest_gap_ = 0;
  std::uint64_t dropped_before_ = 0;
};

}  // namespace

absl::Status Play(const PlayOptions& options) {
  RETURN_IF_ERROR(CheckApart(options.out, {options.recording, options.rig}));
  RETURN_IF_ERROR(CheckApart(options.states, {options.recording, options.rig, options.out}));
  ASSIGN_OR_RETURN(const RigConfig rig,
                   options.rig.empty() ? RigConfig() : ReadRigFile(options.rig));
  ASSIGN_OR_RETURN(Recording recording, Recording::Open(options.recording, rig));
  for (const std::string& note : recording.notes()) Tell(note);
  for (const std::string& warning : recording.Warnings()) Warn(warning);
  ASSIGN_OR_RETURN(std::optional<Measurement> next, recording.Next());

  const InterruptGuard interrupt(InterruptGuard::SecondSignal::kEndsProcess);
  ASSIGN_OR_RETURN(EstimateFiles files, EstimateFiles::Create(options.out, options.states, {}));
  Audience audience(std::move(files), next ? TimeOf(*next) : 0);
  ASSIGN_OR_RETURN(const std::unique_ptr<DaemonLink> daemon, DaemonLink::Open(options.client));
  RETURN_IF_ERROR(daemon->SetRig(ToMessage(recording.rig())));
  if (options.start) RETURN_IF_ERROR(daemon->SetPose(ToMessage(PoseGuess{*options.start})));
  daemon->Watch(/*with_corrections=*/false, std::bind_front(&Audience::Hear, &audience));

  if (options.rate != 1) Tell("at this rate the daemon has to run with --sim-time");
  ProgressLine progress("playing");
  Pacer pacer(options.rate);
  std::size_t fixes_sent = 0;
  while (next) {
    RETURN_IF_ERROR(interrupt.Check());
    for (; fixes_sent < recording.fixes().size(); ++fixes_sent) {
      RETURN_IF_ERROR(daemon->Feed(ToMessage(recording.fixes()[fixes_sent])));
    }
    // A recording may count from 0, which live is a stamp that was never set.
    if (TimeOf(*next) > 0) {
      const v1::SensorData data = ToMessage(*next);
      pacer.WaitFor(data.time_ns());
      RETURN_IF_ERROR(daemon->Feed(data));
    }
    progress.Show(recording.progress(), StatusName(audience.status()));
    ASSIGN_OR_RETURN(next, recording.Next());
  }
  RETURN_IF_ERROR(daemon->EndFeed());
  daemon->EndWatch();
  return audience.Finish();
}

}  // namespace pilotage
