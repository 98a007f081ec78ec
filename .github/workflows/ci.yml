name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's chromium. Ubuntu has only a stub for a snap.
    container:
      image: buildpack-deps:bookworm
      options: --init --shm-size=1g # --init reaps the tests' orphans; Open MPI and Chromium need the shared memory
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - name: Let git read the checkout, which another user owns
        run: git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      - run: .ci/run
