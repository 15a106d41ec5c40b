# UNTRIED: this image has never been built. From the repository's root:
#   docker build --file deploy/docker/Dockerfile --tag bot-defense .

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package bot-defense

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home bot-defense \
    && install --directory --owner bot-defense --mode 700 /data
COPY --from=build /source/target/release/bot-defense /usr/local/bin/
USER 10001
ENV BOT_DEFENSE_CONFIG=/etc/bot-defense/bot-defense.toml \
    BOT_DEFENSE_DATA_DIR=/data \
    BOT_DEFENSE_LISTEN=0.0.0.0:3005
VOLUME /data
EXPOSE 3005
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:3005/health"]
ENTRYPOINT ["bot-defense"]
CMD ["serve"]
