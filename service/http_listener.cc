#include "service/http_listener.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <thread>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/strings/match.h>
#include <absl/strings/strip.h>
#include <arpa/inet.h>
#include <httplib.h>

#include "core/status_macros.h"
#include "service/listen_address.h"
#include "service/tls_folder.h"
#include "service/x509.h"
#include "storage/files.h"

namespace pilotage {
namespace {

constexpr const char* kPlainText = "text/plain; charset=utf-8";
constexpr std::size_t kMinTokenBytes = 16;
constexpr std::size_t kMaxTokenBytes = 512;
constexpr const char* kContentPolicy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'";

using Handling = httplib::Server::HandlerResponse;

// In place of httplib's SO_REUSEPORT, which would let two servers share a port unnoticed.
void AllowQuickRestart(int socket) {
  const int on = 1;
  setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
}

// Called for each connection, so that a new certificate needs no restart.
int UseCurrentCertificate(SSL* connection, void* folder) {
  const auto credentials = static_cast<const TlsFolder*>(folder)->current();
  const auto chain = x509::ParseCertificates(credentials->files().certificate);
  const auto key = x509::ParseKey(credentials->files().key);
  if (!chain.ok() || !key.ok()) return 0;
  bool used = SSL_use_certificate(connection, chain->front().get()) == 1 &&
              SSL_use_PrivateKey(connection, key->get()) == 1;
  for (std::size_t link = 1; used && link < chain->size(); ++link) {
    used = SSL_add1_chain_cert(connection, (*chain)[link].get()) == 1;
  }
  return used ? 1 : 0;
}

std::unique_ptr<httplib::Server> MakeServer(const TlsFolder* tls) {
  if (tls == nullptr) return std::make_unique<httplib::Server>();
  return std::make_unique<httplib::SSLServer>([tls](SSL_CTX& context) {
    SSL_CTX_set_cert_cb(&context, UseCurrentCertificate, const_cast<TlsFolder*>(tls));
    return SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION) == 1;
  });
}

// A browser can only be made to ask for a password, so that counts too, with any user's name.
std::string OfferedToken(const std::string& authorization) {
  const std::size_t space = authorization.find(' ');
  if (space == std::string::npos) return "";
  const std::string scheme = absl::AsciiStrToLower(authorization.substr(0, space));
  std::string value = authorization.substr(space + 1);
  if (scheme == "bearer") return value;
  std::string pair;
  if (scheme != "basic" || !absl::Base64Unescape(value, &pair)) return "";
  const std::size_t colon = pair.find(':');
  return colon == std::string::npos ? "" : pair.substr(colon + 1);
}

// httplib reads a body only after this, so none is ever held in memory.
Handling Screen(const std::filesystem::path& token_file, const httplib::Request& request,
                httplib::Response& response) {
  if (request.method != "GET" && request.method != "HEAD") {
    response.status = 405;
    response.set_header("Allow", "GET, HEAD");
    return Handling::Handled;
  }
  if (token_file.empty() || request.path == "/healthz" || request.path == "/readyz") {
    return Handling::Unhandled;
  }
  const absl::StatusOr<std::string> token = ReadToken(token_file);
  if (!token.ok()) {
    response.status = 503;
    response.set_content("the token file cannot be used; run the daemon with --check\n",
                         kPlainText);
    return Handling::Handled;
  }
  const std::string offered = OfferedToken(request.get_header_value("Authorization"));
  if (offered.size() == token->size() &&
      CRYPTO_memcmp(offered.data(), token->data(), offered.size()) == 0) {
    return Handling::Unhandled;
  }
  response.status = 401;
  response.set_header("WWW-Authenticate", R"(Basic realm="Pilotage")");
  response.set_content("give the token, as a bearer token or as the password\n", kPlainText);
  return Handling::Handled;
}

bool NamesLoopback(const std::string& host_header) {
  const bool has_port = host_header.find(':') != std::string::npos && !host_header.ends_with(']');
  const absl::StatusOr<HostPort> named = ParseHostPort(host_header + (has_port ? "" : ":80"));
  if (!named.ok()) return false;
  if (absl::EqualsIgnoreCase(named->host, "localhost") || named->host == "::1") return true;
  in_addr numeric{};
  return inet_pton(AF_INET, named->host.c_str(), &numeric) == 1 && IsLoopback(named->host);
}

HttpRequest Understood(const httplib::Request& request, bool only_for_loopback) {
  HttpRequest understood;
  understood.path = request.path;
  understood.parameters = {request.params.begin(), request.params.end()};
  understood.wants_html = absl::StrContains(request.get_header_value("Accept"), "text/html");
  understood.cached_tag = std::string(absl::StripSuffix(
      absl::StripPrefix(request.get_header_value("If-None-Match"), "W/\""), "\""));
  understood.misdirected = only_for_loopback && !NamesLoopback(request.get_header_value("Host"));
  return understood;
}

// httplib prefers Brotli at its slowest setting, and has no switch for that. The request is its
// own variable, which it reads again once the handler returns.
void AvoidBrotli(const httplib::Request& request) {
  const bool gzip = absl::StrContains(request.get_header_value("Accept-Encoding"), "gzip");
  httplib::Headers& headers = const_cast<httplib::Request&>(request).headers;
  headers.erase("Accept-Encoding");
  if (gzip) headers.emplace("Accept-Encoding", "gzip");
}

int HttpStatusOf(const absl::Status& fault) {
  if (absl::IsInvalidArgument(fault)) return 400;
  if (absl::IsPermissionDenied(fault)) return 403;
  return absl::IsNotFound(fault) ? 404 : 500;
}

void Send(const absl::StatusOr<HttpReply>& reply, const std::string& cached_tag,
          httplib::Response& response) {
  const bool tagged = reply.ok() && !reply->tag.empty();
  response.set_header("Content-Security-Policy", kContentPolicy);
  response.set_header("Cache-Control", tagged ? "private, no-cache" : "no-store");
  response.set_header("Vary", "Accept, Accept-Encoding");
  if (tagged) response.set_header("ETag", "W/\"" + reply->tag + "\"");
  if (!reply.ok()) {
    response.status = HttpStatusOf(reply.status());
    response.set_content(std::string(reply.status().message()) + "\n", kPlainText);
  } else if (tagged && reply->tag == cached_tag) {
    response.status = 304;
  } else {
    response.set_content(reply->body, reply->content_type);
  }
}

}  // namespace

absl::StatusOr<std::string> ReadToken(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(path, 8 * kMaxTokenBytes));
  const absl::string_view token =
      absl::StripAsciiWhitespace(absl::StripPrefix(text, "\xEF\xBB\xBF"));
  if (token.size() >= kMinTokenBytes && token.size() <= kMaxTokenBytes &&
      std::ranges::all_of(token, absl::ascii_isgraph)) {
    return std::string(token);
  }
  return absl::FailedPreconditionError(
      path.string() + ": a token is one line of 16 to 512 visible ASCII characters; " +
      "`openssl rand -hex 32` makes one");
}

struct HttpListener::State {
  std::unique_ptr<httplib::Server> server;
  std::thread thread;
  std::atomic<bool> ended = false;
  bool has_token = false;
  bool only_for_loopback = false;
};

HttpListener::HttpListener(const HttpGuard& guard) : state_(std::make_unique<State>()) {
  state_->server = MakeServer(guard.tls);
  state_->has_token = !guard.token_file.empty();
  httplib::Server& server = *state_->server;
  server.set_socket_options(AllowQuickRestart);
  server.set_pre_routing_handler(std::bind_front(Screen, guard.token_file));
  server.set_default_headers({{"X-Content-Type-Options", "nosniff"}});
  // An idle connection holds a thread, and delays stopping.
  server.set_keep_alive_max_count(1);
  server.set_keep_alive_timeout(1);
}

HttpListener::~HttpListener() {
  if (!state_->thread.joinable()) return;
  state_->server->stop();
  state_->thread.join();
}

void HttpListener::AddPage(const std::string& path, const std::string& content_type,
                           std::function<std::string()> body) {
  state_->server->Get(path, [content_type, body = std::move(body)](const httplib::Request&,
                                                                   httplib::Response& response) {
    response.set_content(body(), content_type);
  });
}

void HttpListener::AddRoute(const std::string& pattern,
                            std::function<absl::StatusOr<HttpReply>(const HttpRequest&)> answer) {
  state_->server->Get(pattern, [this, answer = std::move(answer)](const httplib::Request& request,
                                                                  httplib::Response& response) {
    AvoidBrotli(request);
    const HttpRequest understood = Understood(request, state_->only_for_loopback);
    Send(answer(understood), understood.cached_tag, response);
  });
}

void HttpListener::AddMetrics(std::function<std::string()> text) {
  AddPage("/metrics", "text/plain; version=0.0.4; charset=utf-8", std::move(text));
}

void HttpListener::AddHealth(std::function<absl::Status()> readiness) {
  AddPage("/healthz", kPlainText, [] { return "ok\n"; });
  state_->server->Get("/readyz", [readiness = std::move(readiness)](const httplib::Request&,
                                                                    httplib::Response& response) {
    const absl::Status status = readiness();
    if (!status.ok()) response.status = 503;
    response.set_content(status.ok() ? "ready\n" : std::string(status.message()) + "\n",
                         kPlainText);
  });
}

absl::StatusOr<int> HttpListener::Start(const HostPort& address) {
  httplib::Server& server = *state_->server;
  const int port = address.port == 0 ? server.bind_to_any_port(address.host) : address.port;
  if (port < 0 || (address.port != 0 && !server.bind_to_port(address.host, port))) {
    return absl::UnavailableError("cannot bind");
  }
  state_->only_for_loopback = !state_->has_token && IsLoopback(address.host);
  state_->thread = std::thread([this] {
    state_->server->listen_after_bind();
    state_->ended = true;
  });
  // stop() does nothing until the server runs, and there is no call to wait for that.
  while (!server.is_running() && !state_->ended) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return port;
}

}  // namespace pilotage
