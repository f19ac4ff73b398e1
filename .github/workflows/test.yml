name: test
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-latest, target: test}
          - {os: ubuntu-latest, target: slow}
          - {os: ubuntu-latest, target: check}
          - {os: ubuntu-latest, target: lowest}
          - {os: macos-latest, target: check}
          - {os: macos-latest, target: test}
          - {os: macos-latest, target: slow}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0  # the released notebooks are in the history
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make ${{ matrix.target }}
  # The README's commands without make.
  windows:
    runs-on: windows-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0  # the released notebooks are in the history
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m venv .venv
      - run: .venv\Scripts\python -m pip install --require-hashes -r requirements.lock
      - run: .venv\Scripts\python -m pip install --no-deps --no-build-isolation -e .
      - run: .venv\Scripts\phasecoupling run --check
      - run: .venv\Scripts\python -m pytest -n auto --dist loadfile --nbval --nbval-current-env notebooks tests
