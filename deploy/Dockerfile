# From the project's root:  docker build -f deploy/Dockerfile -t pathfork .

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked && strip target/release/pathfork && deploy/notices >notices

# Installing BaseX's package would bring in a desktop's libraries, for its GUI.
FROM debian:bookworm-slim AS basex
WORKDIR /basex
RUN apt-get update && apt-get download basex && dpkg-deb --extract basex_*.deb . \
    && cp --dereference usr/share/java/basex.jar .

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl default-jre-headless \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /var/lib/pathfork --shell /usr/sbin/nologin pathfork \
    && install -d -m 700 -o pathfork -g pathfork /var/lib/pathfork
COPY --from=basex /basex/basex.jar /usr/share/java/
COPY --from=basex /basex/usr/share/doc/basex/copyright /usr/share/doc/basex/
COPY --from=build /src/LICENSE /src/notices /usr/share/doc/pathfork/
COPY --from=build /src/target/release/pathfork /usr/local/bin/

ENV PATHFORK_DATA_DIR=/var/lib/pathfork \
    PATHFORK_LISTEN=0.0.0.0:8080 \
    PATHFORK_WORKER_LISTEN=0.0.0.0:1984
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME ["/var/lib/pathfork"]
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=2m \
    CMD ["curl", "-fsS", "--noproxy", "*", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["pathfork"]
CMD ["serve"]
