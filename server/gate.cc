#include "server/gate.h"

#include <utility>

#include <absl/strings/str_cat.h>
#include <grpc/grpc_security_constants.h>
#include <grpcpp/server_context.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

std::string CertificateOf(const grpc::ServerContextBase& call) {
  const auto context = call.auth_context();
  if (!context) return "";
  const auto values = context->FindPropertyValues(GRPC_X509_PEM_CERT_PROPERTY_NAME);
  return values.size() == 1 ? std::string(values[0].data(), values[0].size()) : "";
}

absl::Status PastLimit(const std::string& vehicle, std::int64_t limit, const char* unit) {
  return absl::ResourceExhaustedError(absl::StrCat("vehicle ", vehicle, " is past its limit of ",
                                                   limit, " ", unit, "; try again later"));
}

}  // namespace

Gate::Gate(GateOptions options, Metrics& metrics)
    : options_(std::move(options)), metrics_(metrics), warnings_(options_.warn) {}

absl::StatusOr<Identity> Gate::Identify(const std::string& certificate) {
  const std::shared_ptr<const Credentials> credentials = options_.tls->current();
  const auto now_s = static_cast<std::int64_t>(options_.now_s());
  std::unique_lock lock(mutex_);
  if (std::exchange(judged_by_, credentials) != credentials) accepted_.clear();
  const auto known = accepted_.find(certificate);
  if (known != accepted_.end() && now_s < known->second.expires_s) return known->second;
  lock.unlock();
  absl::StatusOr<Identity> identity = credentials->Verify(certificate, now_s);
  if (!identity.ok()) {
    const std::string fault(identity.status().message());
    return Refuse("certificate", fault, absl::UnauthenticatedError(fault + "; ask for a new one"));
  }
  if (identity->role == Role::kServer) {
    return Refuse("role", "", absl::PermissionDeniedError("a server's certificate makes no calls"));
  }
  lock.lock();
  if (judged_by_ == credentials) accepted_[certificate] = *identity;
  return identity;
}

absl::Status Gate::Refuse(const char* cause, const std::string& who, absl::Status refusal) {
  metrics_.CountRefusedCall(cause);
  warnings_.Warn(cause + who, absl::StrCat("refused a call: ", refusal.message()));
  return refusal;
}

Gate::Pass::Pass(Gate& gate, const grpc::ServerContextBase& call) : gate_(gate) {
  if (gate_.tls() == nullptr) {
    is_operator_ = gate_.options_.is_operator(call.peer());
    return;
  }
  certificate_ = CertificateOf(call);
  entry_ = Enter();
}

Gate::Pass::~Pass() {
  if (account_ == nullptr) return;
  const std::lock_guard lock(gate_.mutex_);
  --account_->open_calls;
}

absl::Status Gate::Pass::Enter() {
  entered_under_ = gate_.tls()->current();
  ASSIGN_OR_RETURN(identity_, gate_.Identify(certificate_));
  is_operator_ = identity_->role == Role::kOperator;
  if (is_operator_) return absl::OkStatus();
  const std::int64_t limit = gate_.options_.limits.open_calls;
  {
    const std::lock_guard lock(gate_.mutex_);
    Account& account = gate_.accounts_[identity_->name];
    if (account.open_calls < limit) {
      ++account.open_calls;
      account_ = &account;
    }
  }
  if (account_ != nullptr) return Spend(0, 0);
  return gate_.Refuse("limit", identity_->name, PastLimit(identity_->name, limit, "open calls"));
}

absl::Status Gate::Pass::Check() const {
  RETURN_IF_ERROR(entry_);
  if (!identity_) return absl::OkStatus();
  const bool holds = gate_.tls()->current() == entered_under_ &&
                     static_cast<std::int64_t>(gate_.options_.now_s()) < identity_->expires_s;
  return holds ? absl::OkStatus() : gate_.Identify(certificate_).status();
}

absl::Status Gate::Pass::Spend(std::size_t received_bytes, std::size_t sent_bytes) const {
  return Charge(1, received_bytes, sent_bytes);
}

absl::Status Gate::Pass::SpendBytes(std::size_t received_bytes, std::size_t sent_bytes) const {
  return Charge(0, received_bytes, sent_bytes);
}

absl::Status Gate::Pass::Charge(int requests, std::size_t received_bytes,
                                std::size_t sent_bytes) const {
  RETURN_IF_ERROR(Check());
  if (account_ == nullptr) return absl::OkStatus();
  const VehicleLimits& limits = gate_.options_.limits;
  const double now_s = gate_.options_.now_s();
  absl::Status status;
  const auto spend = [&](Allowance& allowance, double amount, std::int64_t limit,
                         const char* unit) {
    if (status.ok() && amount > 0 && !allowance.Spend(amount, static_cast<double>(limit), now_s)) {
      status = PastLimit(identity_->name, limit, unit);
    }
  };
  {
    const std::lock_guard lock(gate_.mutex_);
    Account& account = *account_;
    spend(account.requests, requests, limits.requests_per_second, "requests a second");
    spend(account.upload, static_cast<double>(received_bytes) / 1000, limits.upload_kb_per_second,
          "kB a second up");
    spend(account.download, static_cast<double>(sent_bytes) / 1000, limits.download_kb_per_second,
          "kB a second down");
  }
  return status.ok() ? status : gate_.Refuse("limit", identity_->name, status);
}

absl::Status Gate::Pass::CheckOperator() const {
  RETURN_IF_ERROR(Check());
  if (is_operator_) return absl::OkStatus();
  const std::string cure =
      identity_ ? absl::StrCat(", and ", name(), " is a vehicle; use an operator's certificate")
                : "; run the command on the server's machine, with a loopback address";
  return gate_.Refuse("role", name(),
                      absl::PermissionDeniedError("only operators may call it" + cure));
}

absl::Status Gate::Pass::CheckSpeaksFor(const std::string& vehicle, bool replay) const {
  if (!identity_ || (is_operator_ ? replay : vehicle == identity_->name)) return absl::OkStatus();
  const std::string fault =
      is_operator_
          ? absl::StrCat("operator ", name(),
                         " may speak for a vehicle only in a replay; use the vehicle's certificate")
          : absl::StrCat("vehicle ", name(),
                         " may not speak as another; use the id that its certificate has");
  return gate_.Refuse("identity", name(), absl::PermissionDeniedError(fault));
}

}  // namespace pilotage
