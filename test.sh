#!/usr/bin/env bash
# All tests: of the Rust crates, and of the Python package in an environment of its own.
set -euo pipefail
cd "$(dirname "$0")"

cargo test --workspace --exclude denforce-py

environment=target/python
[[ -x $environment/bin/pip ]] || python3 -m venv "$environment"
"$environment/bin/pip" install --quiet '.[test]'
"$environment/bin/pytest" --quiet
