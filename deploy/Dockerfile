# pilotage-server and the pilotage command. From the top of the checkout:
#   docker build -f deploy/Dockerfile -t pilotage:0.1.0 .
FROM debian:12-slim AS build
COPY . /source
RUN /source/run package

FROM debian:12-slim
# The user is made before the packages would, so that volumes can rely on its number.
RUN --mount=from=build,source=/source/build/packages,target=/packages \
    groupadd --gid 7400 pilotage \
    && useradd --uid 7400 --gid 7400 --home-dir /var/lib/pilotage --shell /usr/sbin/nologin pilotage \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        curl /packages/pilotage-server_*.deb /packages/pilotage-tools_*.deb \
    && rm -rf /var/lib/apt/lists/*
COPY deploy/container/server.yaml /etc/pilotage/server.yaml

USER 7400:7400
VOLUME /var/lib/pilotage/server
EXPOSE 7400 7401
# The certificate is for the server's own name, not for loopback.
HEALTHCHECK --start-period=5m CMD ["curl", "--fail", "--silent", "--insecure", "https://127.0.0.1:7401/readyz"]
ENTRYPOINT ["pilotage-server", "--config", "/etc/pilotage/server.yaml"]
