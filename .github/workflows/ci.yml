name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          # The install check has pip clone this checkout, and that can hang if it is shallow.
          fetch-depth: 0
          persist-credentials: false

      - uses: actions/setup-python@v6
        with:
          python-version: "3.11" # The oldest that is supported, and the one that the pins are for.

      - run: .ci/run
        env:
          # On Linux, torch brings several gigabytes of CUDA libraries. Without pip's second copy
          # of them, they fit on the runner's disk.
          PIP_NO_CACHE_DIR: "1"
