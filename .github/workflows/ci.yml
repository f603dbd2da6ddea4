name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          # The last is `python3`.
          python-version: |
            3.12
            3.11
      - name: Install PyTorch for the CPU, since pip would take its CUDA build of several GB
        run: |
          make .venv/.dev
          pipx run uv pip install --python .venv --torch-backend cpu --editable ".[train]"
      - run: .ci/run
