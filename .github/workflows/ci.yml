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
      - run: .ci/run

  archive:
    if: startsWith(github.ref, 'refs/tags/')
    needs: test
    # An older C library lets the program run on more systems.
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
      - run: make dist
      - uses: actions/upload-artifact@v4
        with:
          name: wolfleague-${{ github.ref_name }}
          path: dist/*.tar.gz*
