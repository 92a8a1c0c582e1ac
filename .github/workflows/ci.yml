name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        # The test of an upgrade builds the latest release from the history.
        with: { fetch-depth: 0 }
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run

  archive:
    if: startsWith(github.ref, 'refs/tags/')
    needs: test
    strategy:
      matrix:
        arch: [x86_64, aarch64]
    # An older C library lets the program run on more systems.
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
      - run: make dist ARCH=${{ matrix.arch }}
      - uses: actions/upload-artifact@v4
        with:
          name: wolfleague-${{ github.ref_name }}-${{ matrix.arch }}
          path: dist/*.tar.gz*
