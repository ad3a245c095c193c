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

      # PyPI's torch for Linux brings several gigabytes of CUDA libraries, which would crowd the
      # runner's disk. The Makefile keeps this environment, and its pin accepts the CPU build.
      - name: Install the CPU build of torch
        run: |
          python3 -m venv .venv
          .venv/bin/pip install --no-deps --constraint constraints.txt \
            --index-url https://download.pytorch.org/whl/cpu torch

      - run: .ci/run
