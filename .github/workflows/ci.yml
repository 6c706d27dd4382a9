name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    name: Lint, manual and every test, with the pinned versions
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: bash .ci/run

  test:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.versions }} versions
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"] # The newest that every dependency has wheels for.
        versions: [highest]
        include:
          - {os: ubuntu-latest, python: "3.11", versions: lowest-direct}
    defaults:
      run:
        shell: bash
    env:
      UV_SYSTEM_PYTHON: "1"
      UV_TORCH_BACKEND: cpu
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install uv
      # The extras that users install are resolved first, so that the tests' own tools stay recent.
      - run: >-
          uv pip compile pyproject.toml --resolution ${{ matrix.versions }} --output-file versions.txt
          --extra cdf --extra dashboard --extra excel --extra onnx --extra search --extra slurm --extra video
      - run: uv pip install --constraints versions.txt --editable ".[dev]"
      - run: uv pip install --no-deps sweeps==0.3.0 # As in the Makefile.
      - run: python -m pytest --numprocesses 2 --dist worksteal
