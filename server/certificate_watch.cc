#include "server/certificate_watch.h"

#include <utility>

#include <absl/strings/str_cat.h>

namespace pilotage {

CertificateWatch::CertificateWatch(TlsFolder& folder, const MapServerOptions& options,
                                   Metrics& metrics, std::function<void()> on_change)
    : folder_(folder),
      options_(options),
      metrics_(metrics),
      on_change_(std::move(on_change)),
      repeater_(std::chrono::seconds(1), [this] { Look(); }) {
  metrics_.SetCertificateExpiry(folder_.current()->identity().expires_s);
  metrics_.SetTlsFilesRefused(false);
}

void CertificateWatch::Look() {
  const auto now_s = static_cast<std::int64_t>(options_.now_s());
  const absl::StatusOr<bool> changed = folder_.Refresh(now_s);
  metrics_.SetTlsFilesRefused(!changed.ok());
  const std::shared_ptr<const Credentials> current = folder_.current();
  if (changed.value_or(false)) {
    metrics_.SetCertificateExpiry(current->identity().expires_s);
    on_change_();
    options_.tell("took the new files in " + options_.tls.string());
  }
  const absl::Status fault =
      changed.ok() ? current->CheckOwn(now_s)
                   : absl::FailedPreconditionError(absl::StrCat(changed.status().message(),
                                                                "; the earlier files stay in use"));
  if (std::exchange(fault_, fault) != fault && !fault.ok()) {
    options_.warn(std::string(fault.message()));
  }
}

}  // namespace pilotage
