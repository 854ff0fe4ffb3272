name: Bundles

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  bundle:
    strategy:
      fail-fast: false
      matrix:
        include:
          # An older Linux, because a bundle runs only where the C library is as new as the builder's.
          - { os: ubuntu-22.04, program: dist/Refuge/refuge }
          - { os: windows-latest, program: dist/Refuge/Refuge.exe }
          - { os: macos-latest, program: dist/Refuge.app/Contents/MacOS/Refuge }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os != 'Windows'
        run: ./run bundle
      - if: runner.os == 'Windows'
        run: |
          python -m pip install -c constraints.txt ".[bundle]"
          python packaging/build.py
      - run: ${{ matrix.program }} self-test
      - uses: actions/upload-artifact@v4
        with:
          name: Refuge-${{ runner.os }}
          path: dist/Refuge-*
          if-no-files-found: error
