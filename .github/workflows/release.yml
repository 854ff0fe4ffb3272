name: Test and release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.x"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - if: runner.os != 'Windows'
        run: PYTHON=python ./run test
      - if: runner.os == 'Windows'
        run: |
          python -m pip install -c constraints.txt ".[test]"
          python -c "from refugeapp.solvers.kernel_store import prepare_all; prepare_all()"
          python -m pytest -n auto

  bundle:
    if: github.ref_type == 'tag' || github.event_name == 'workflow_dispatch'
    strategy:
      fail-fast: false
      matrix:
        include:
          # An older Linux, because a bundle runs only where the C library is as new as the builder's.
          - { os: ubuntu-22.04, program: dist/Refuge/refuge }
          - { os: windows-latest, program: dist/Refuge/Refuge.exe }
          - { os: macos-latest, program: dist/Refuge.app/Contents/MacOS/Refuge }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os != 'Windows'
        run: PYTHON=python ./run bundle
      - if: runner.os == 'Windows'
        run: |
          python -m pip install -c constraints.txt ".[bundle]"
          python packaging/build.py
      - run: ${{ matrix.program }} self-test | cat
        timeout-minutes: 5
      - uses: actions/upload-artifact@v4
        with:
          name: Refuge-${{ runner.os }}
          path: dist/Refuge-*
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: [test, bundle]
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: bundles
          merge-multiple: true
      - run: |
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" bundles/* --clobber
