#!/usr/bin/env bash
# Fuzzes one target: run.sh formula|spec|trace|message|state [SECONDS]. Needs `cargo install cargo-fuzz`.
set -euo pipefail
cd "$(dirname "$0")"

mkdir -p "corpus/$1"
case "$1" in
  formula) sed -n 's/^[a-z_]* = "\(.*\)"$/\1/p' ../examples/*/spec.toml | split -l 1 - corpus/formula/rule-; cp ../examples/reactor/spec.toml corpus/formula ;;
  spec) for spec in ../examples/*/spec.toml; do cp "$spec" "corpus/spec/$(basename "$(dirname "$spec")")"; done ;;
  trace) printf 'Title\nsep=;\n# t; a; b\n"x";TRUE;0.0\n;;\n' > corpus/trace/table; printf '{"a":true,"b":"no","t":[1]}\n["a","x"]\n' > corpus/trace/json ;;
  state) cp ../crates/denforce/tests/saved-state/v1-* corpus/state ;;
esac
# The library has no unsafe code worth a sanitizer, and without one the stable toolchain suffices.
cargo fuzz run --sanitizer none --debug-assertions "$1" -- -max_total_time="${2:-600}" -timeout=10
