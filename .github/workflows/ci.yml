name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    # Debian 12 for the packages that the scripts install, and the minimum Rust version.
    container: rust:1.95-bookworm
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        # The API is compared with the commit that was released.
        with:
          fetch-depth: 0
      # The checkout belongs to a user outside the container.
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
