# Builds the binaries, the image and the npm package, and keeps them as the run's artifacts.
# It publishes nothing: its token can only read, and it uses no secret.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  version:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check that the tag, the crates and the npm package have one version
        run: |
          version=$(jq --raw-output .version npm/package.json)
          grep --line-regexp --fixed-strings "version = \"$version\"" Cargo.toml
          [ "$GITHUB_REF_TYPE" != tag ] || [ "$GITHUB_REF_NAME" = "v$version" ]

  binary:
    needs: version
    strategy:
      matrix:
        include:
          # A binary needs the glibc that it was built with, so these are the older Ubuntu.
          - { runner: ubuntu-22.04, platform: linux-x86_64 }
          - { runner: ubuntu-22.04-arm, platform: linux-aarch64 }
          - { runner: macos-15, platform: macos-aarch64 }
    runs-on: ${{ matrix.runner }}
    env:
      NAME: bot-defense-${{ matrix.platform }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo build --release --locked --package bot-defense
      - name: Pack the binary
        run: |
          target/release/bot-defense --version
          mkdir "$NAME"
          cp target/release/bot-defense deploy/systemd/bot-defense.service LICENSE-* "$NAME"
          tar -czf "$NAME.tar.gz" "$NAME"
          shasum -a 256 "$NAME.tar.gz" > "$NAME.tar.gz.sha256"
      - uses: actions/upload-artifact@v5
        with:
          name: ${{ env.NAME }}
          path: ${{ env.NAME }}.tar.gz*
          if-no-files-found: error

  image:
    needs: version
    strategy:
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: linux-x86_64 }
          - { runner: ubuntu-24.04-arm, platform: linux-aarch64 }
    runs-on: ${{ matrix.runner }}
    env:
      NAME: bot-defense-image-${{ matrix.platform }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: docker build --file deploy/docker/Dockerfile --tag bot-defense .
      - name: Start it with nothing set
        run: |
          docker run --detach --read-only --cap-drop ALL --publish 127.0.0.1:3005:3005 bot-defense
          curl --fail --retry 20 --retry-delay 1 --retry-all-errors http://127.0.0.1:3005/ready
      - name: Pack the image
        run: |
          docker save --output "$NAME.tar" bot-defense
          gzip "$NAME.tar"
          shasum -a 256 "$NAME.tar.gz" > "$NAME.tar.gz.sha256"
      - uses: actions/upload-artifact@v5
        with:
          name: ${{ env.NAME }}
          path: ${{ env.NAME }}.tar.gz*
          if-no-files-found: error

  npm:
    needs: version
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Check that the committed bundles were built from these sources
        run: cargo xtask check-web
      - run: npm pack ./npm
      - uses: actions/upload-artifact@v5
        with:
          name: bot-defense-npm
          path: bot-defense-*.tgz
          if-no-files-found: error
