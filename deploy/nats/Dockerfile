# Debian's nats-server with the settings beside this file. From the top of the checkout:
#   docker build -t pilotage-nats:0.1.0 deploy/nats
FROM debian:12-slim
# The server's image has the same number, so one owner does for all secrets.
RUN groupadd --gid 7400 pilotage \
    && useradd --uid 7400 --gid 7400 --home-dir /var/lib/nats --shell /usr/sbin/nologin pilotage \
    && install -d -o 7400 -g 7400 -m 750 /var/lib/nats \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends curl nats-server \
    && rm -rf /var/lib/apt/lists/*
COPY nats-server.conf /etc/nats-server.conf

USER 7400:7400
VOLUME /var/lib/nats
EXPOSE 4222 6222
# After SIGTERM it exits with 1.
STOPSIGNAL SIGINT
HEALTHCHECK --start-period=5m CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8222/healthz"]
ENTRYPOINT ["/usr/sbin/nats-server", "--config", "/etc/nats-server.conf"]
