// Takes new certificates and revocations from the server's TLS folder while it runs.
#pragma once

#include <functional>
#include <string>

#include "server/map_server.h"
#include "server/metrics.h"
#include "service/repeater.h"
#include "service/tls_folder.h"

namespace pilotage {

class CertificateWatch {
 public:
  // The references outlive this. `on_change` is called from the watch's own thread.
  CertificateWatch(TlsFolder& folder, const MapServerOptions& options, Metrics& metrics,
                   std::function<void()> on_change);

 private:
  void Look();

  TlsFolder& folder_;
  const MapServerOptions& options_;
  Metrics& metrics_;
  const std::function<void()> on_change_;
  absl::Status fault_;  // at the last look
  Repeater repeater_;
};

}  // namespace pilotage
