sanitize_unoptimized()

pilotage_library(pilotage_tls
  SOURCES channel.cc credentials.cc listen_address.cc server_list.cc tls_folder.cc x509.cc
  PUBLIC pilotage_proto pilotage_storage OpenSSL::Crypto
  PRIVATE absl::time)

pilotage_library(pilotage_http
  SOURCES http_listener.cc
  PUBLIC pilotage_tls
  PRIVATE PkgConfig::httplib OpenSSL::SSL Threads::Threads)

pilotage_library(pilotage_daemon
  SOURCES daemon.cc settings.cc
  PUBLIC absl::statusor spdlog::spdlog
  PRIVATE
    pilotage_formats absl::synchronization CLI11::CLI11 gRPC::gpr PkgConfig::systemd yaml-cpp)
set_source_files_properties(settings.cc PROPERTIES
  COMPILE_DEFINITIONS PILOTAGE_VERSION="${PROJECT_VERSION}")
