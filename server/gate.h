// Decides who a caller is, and what it may do.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>

#include <absl/status/statusor.h>

#include "server/allowance.h"
#include "server/metrics.h"
#include "server/vehicle_limits.h"
#include "service/thinned_warnings.h"
#include "service/tls_folder.h"

namespace grpc {
class ServerContextBase;
}

namespace pilotage {

struct GateOptions {
  const TlsFolder* tls = nullptr;  // null for plaintext
  // In plaintext, where a caller has no name and only its address counts.
  std::function<bool(const std::string& peer)> is_operator;
  VehicleLimits limits;
  std::function<double()> now_s;
  std::function<void(const std::string&)> warn;
};

// Safe to use from several threads. Each refusal is counted and logged.
class Gate {
  struct Account;

 public:
  // One call's right to go on. The gate outlives it.
  class Pass {
   public:
    Pass(Gate& gate, const grpc::ServerContextBase& call);
    Pass(const Pass&) = delete;
    Pass& operator=(const Pass&) = delete;
    ~Pass();

    // Before each request or answer, with its size. It fails from when the certificate is revoked
    // or expires, and while a vehicle is past a limit.
    absl::Status Spend(std::size_t received_bytes, std::size_t sent_bytes) const;
    // The same for the request that opened the call, or its one answer, which count with the call.
    absl::Status SpendBytes(std::size_t received_bytes, std::size_t sent_bytes) const;
    // The same, without the limits on rate.
    absl::Status Check() const;
    absl::Status CheckOperator() const;
    // A vehicle speaks for itself. An operator speaks for any, but only from a recording.
    absl::Status CheckSpeaksFor(const std::string& vehicle, bool replay) const;

    bool is_operator() const { return is_operator_; }
    // For the record of orders.
    std::string name() const { return identity_ ? identity_->name : "operator"; }

   private:
    absl::Status Enter();
    absl::Status Charge(int requests, std::size_t received_bytes, std::size_t sent_bytes) const;

    Gate& gate_;
    std::string certificate_;
    std::shared_ptr<const Credentials> entered_under_;
    std::optional<Identity> identity_;  // absent in plaintext
    bool is_operator_ = false;
    Account* account_ = nullptr;  // its vehicle's, if it is among the open calls there
    absl::Status entry_;
  };

  // `metrics` and `options.tls` outlive this.
  Gate(GateOptions options, Metrics& metrics);

  const TlsFolder* tls() const { return options_.tls; }

 private:
  struct Account {
    std::int64_t open_calls = 0;
    Allowance requests;
    Allowance upload;
    Allowance download;
  };

  absl::StatusOr<Identity> Identify(const std::string& certificate);
  absl::Status Refuse(const char* cause, const std::string& who, absl::Status refusal);

  const GateOptions options_;
  Metrics& metrics_;
  ThinnedWarnings warnings_;

  // Only certificates that the authority has signed get this far, which bounds both maps.
  std::mutex mutex_;
  std::shared_ptr<const Credentials> judged_by_;
  std::unordered_map<std::string, Identity> accepted_;  // by certificate
  std::map<std::string, Account> accounts_;             // by vehicle
};

}  // namespace pilotage
