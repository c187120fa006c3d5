#include "server/http_listener.h"

#include <atomic>
#include <chrono>
#include <thread>
#include <utility>

#include <httplib.h>

namespace pilotage {
namespace {

// In place of httplib's SO_REUSEPORT, which would let two servers share a port unnoticed.
void AllowQuickRestart(int socket) {
  const int on = 1;
  setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
}

// httplib reads a body only after this, so none is ever held in memory.
httplib::Server::HandlerResponse RefuseAllButReading(const httplib::Request& request,
                                                     httplib::Response& response) {
  if (request.method == "GET" || request.method == "HEAD") {
    return httplib::Server::HandlerResponse::Unhandled;
  }
  response.status = 405;
  response.set_header("Allow", "GET, HEAD");
  return httplib::Server::HandlerResponse::Handled;
}

}  // namespace

struct HttpListener::State {
  httplib::Server server;
  std::thread thread;
  std::atomic<bool> ended = false;
};

HttpListener::HttpListener() : state_(std::make_unique<State>()) {
  httplib::Server& server = state_->server;
  server.set_socket_options(AllowQuickRestart);
  server.set_pre_routing_handler(RefuseAllButReading);
  server.set_default_headers({{"X-Content-Type-Options", "nosniff"}});
  // An idle connection holds a thread, and delays stopping.
  server.set_keep_alive_max_count(1);
  server.set_keep_alive_timeout(1);
}

HttpListener::~HttpListener() {
  if (!state_->thread.joinable()) return;
  state_->server.stop();
  state_->thread.join();
}

void HttpListener::AddPage(const std::string& path, const std::string& content_type,
                           std::function<std::string()> body) {
  state_->server.Get(path, [content_type, body = std::move(body)](const httplib::Request&,
                                                                  httplib::Response& response) {
    response.set_content(body(), content_type);
  });
}

absl::StatusOr<int> HttpListener::Start(const HostPort& address) {
  httplib::Server& server = state_->server;
  const int port = address.port == 0 ? server.bind_to_any_port(address.host) : address.port;
  if (port < 0 || (address.port != 0 && !server.bind_to_port(address.host, port))) {
    return absl::UnavailableError("cannot bind");
  }
  state_->thread = std::thread([this] {
    state_->server.listen_after_bind();
    state_->ended = true;
  });
  // stop() does nothing until the server runs, and there is no call to wait for that.
  while (!server.is_running() && !state_->ended) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return port;
}

}  // namespace pilotage
