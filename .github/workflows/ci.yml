name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # The oldest that Cannery supports. Lints, compiler messages and instruction counts change with the version.
  RUSTUP_TOOLCHAIN: "1.95.0"

jobs:
  host:
    name: Everything, on the embedded host
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile default
      - uses: Swatinem/rust-cache@v2
      - run: bash .ci/run

  new-project:
    name: A new user's path, from git and from packages
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile default
      - run: scripts/try-new-project

  pocket-ic:
    name: The tests, on a real PocketIC server
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile default
      - uses: Swatinem/rust-cache@v2
      # It sets POCKET_IC_BIN. The version is the one that the pocket-ic crate expects.
      - uses: dfinity/pocketic@main
        with:
          pocket-ic-server-version: "16.1.0"
      - run: scripts/test
