#!/usr/bin/env bash
# Fuzzes one target: run.sh formula|spec|trace|message|state [SECONDS]. Needs `cargo install cargo-fuzz`.
set -euo pipefail
cd "$(dirname "$0")"

mkdir -p "corpus/$1"
case "$1" in
  formula) sed -n 's/^[a-z_]* = "\(.*\)"$/\1/p' ../examples/*/spec.toml | split -l 1 - corpus/formula/rule-; cp ../examples/reactor/spec.toml corpus/formula ;;
  spec)
    for spec in ../examples/*/spec.toml; do cp "$spec" "corpus/spec/$(basename "$(dirname "$spec")")"; done
    printf '%s\n' 'rotate = 3' 'let.cap = [0.1, 0.25]' '[components.c]' 'for = "i in 1 to 2"' \
      'inputs = { n = "0 to 2", r = "real" }' 'outputs = { v = "-0.2 to 1 by 0.1" }' \
      'derived.d = { type = "0 to 3 by 0.5", is = "prev(d) + v * n" }' '[costs]' '"c.v" = "1 + n"' '[rules]' \
      'a = "all(x in c: G(x.v <= cap[x.n] | sum[0,9](x.v) / 3 < x.d | x.n in [0, 2] | sqrt(abs(x.r)) > x.n))"' > corpus/spec/quantities ;;
  trace) # The first two bytes choose the options.
    printf '\001\000Title\nsep=;\n# t; a; b\n"x";TRUE;0.0\n;;\n' > corpus/trace/table
    printf '\000\000{"a":true,"b":"no","t":[1]}\n["a","x"]\n' > corpus/trace/json
    printf '\103\000{"a":true,"l":[[0]],"r":[null]}\n{}\n' > corpus/trace/arrays
    printf '\020\007t,a,b\n2031-10-26T02:59:60[Europe/Berlin],1,0\n26 Oct 2031 2:00:02 AM UTC,0,0\n' > corpus/trace/dates
    printf '\177\002e;t;k;v\n1;47000,50001;b;1.200\n1;47000,5;n;1.200,0\n1;47000,5;a;err\n' > corpus/trace/long ;;
  state) cp ../crates/denforce/tests/saved-state/v1-* corpus/state ;;
esac
# The library has no unsafe code worth a sanitizer, and without one the stable toolchain suffices.
cargo fuzz run --sanitizer none --debug-assertions "$1" -- -max_total_time="${2:-600}" -timeout=10
