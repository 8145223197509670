#!/usr/bin/env bash
# Prints the tables of docs/performance.md. Arguments pick sections; see src/bin/speed/main.rs.
# It needs Linux, and Python 3 with its shared library, which r2u2_cli embeds.
set -euo pipefail
cd "$(dirname "$0")/../.."

cargo install --quiet r2u2_cli --version 4.2.4 --root target/tools
export PATH="$PWD/target/tools/bin:$PATH"
# R2U2 sizes its arrays when it is built; these hold 2,000 rules.
export R2U2_MAX_ATOMICS=2048 R2U2_MAX_TL_INSTRUCTIONS=16384 R2U2_MAX_QUEUE_SLOTS=32768 R2U2_MAX_OUTPUT_VERDICTS=8192
cargo build --quiet --release -p denforce-cli -p denforce-bench --features denforce-bench/peers
target/release/speed "$@"
