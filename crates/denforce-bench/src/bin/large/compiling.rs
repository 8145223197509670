//! How long specs of each kind take to compile.

use std::time::Instant;

use denforce::{Algorithm, Budget, ErrorKind, Program, Spec};
use denforce_bench::{figure, table};

use crate::ALLOCATOR;

/// A name, the sizes to put for `n`, and the spec.
type Case = (&'static str, &'static [u32], &'static str);

const CHEAP: &[Case] = &[
    (
        "at least every n + 50 steps, and never twice in n",
        &[3_000, 30_000, 300_000],
        "components.c.outputs = ['purge']
        rules.timed = 'G F[0,n + 50] purge & G(purge -> G[1,n] !purge)'",
    ),
    (
        "a burner with six timers of 2n to 50n steps",
        &[100, 1_000],
        "components.c = { inputs = ['call'], outputs = ['flame', 'fan'] }
        rules.fan = 'G(flame -> H[0,3 * n] fan) & G(fall(flame) -> G[0,6 * n] fan)'
        rules.least = 'G(rise(flame) -> G[0,2 * n] flame) & G(fall(flame) -> G[0,9 * n] !flame)'
        rules.most = 'G(call -> F[0,15 * n] flame) & G F[0,50 * n] !flame'",
    ),
    (
        "at most 20 of n",
        &[1_000],
        "components.c = { for = 'i in 1 to n', outputs = ['on'] }
        rules.fuse = 'G(sum(m in c: m.on) <= 20)'",
    ),
    (
        "a slew limit on a number up to n",
        &[65_535],
        "components.c.outputs.speed = '0 to n'
        rules.slew = 'G(abs(speed - prev(speed)) <= 100)'",
    ),
    (
        "n trolleys on a loop, with a rule for each pair",
        &[100],
        "let.'ahead(t)' = '(t.at + t.roll) % 256'
        components.c = { for = 'i in 1 to n', inputs.at = '0 to 255', outputs = ['roll'] }
        assumptions.spread = 'all(a, b in c where a < b: a.at != b.at)'
        assumptions.rolling = 'all(t in c: G X(t.at = prev(ahead(t))))'
        rules.apart = 'all(a, b in c where a < b: G(ahead(a) != ahead(b)))'",
    ),
    (
        "a grid of n × n",
        &[100],
        "components.c = { for = 'x in 1 to n, y in 1 to n', outputs = ['g'] }
        rules.apart = 'all(x in 2 to n, y in 1 to n: G !(c[x][y].g & c[x - 1][y].g | c[y][x].g & c[y][x - 1].g))'
        rules.held = 'all(m in c: G(rise(m.g) -> X m.g))'",
    ),
];

const ARBITER: &str =
    "components.c = { for = 'i in 1 to n', inputs = ['r'], outputs = ['g'], fallback.g = 'step % n = i - 1' }
    rules.one = 'all(a, b in c where a < b: G !(a.g & b.g))'
    rules.served = 'all(m in c: G(m.r -> F[0,n - 1] m.g))'";
const DEAR: &[Case] = &[
    (
        "`G(q & !r & F r -> p U[n,3n] r)`",
        &[30, 100],
        "components.c.outputs = ['p', 'q', 'r']
        rules.between = 'G(q & !r & F r -> p U[n,3 * n] r)'",
    ),
    ("n requests for one resource, each due in n steps", &[10, 14, 20], ARBITER),
];

pub fn kinds() {
    table("Compiling", &["spec", "n", "by", "seconds", "peak MiB"]);
    let scheduled = ("the same, with a slot for each as its `fallback`", &[20_u32][..], ARBITER);
    let compiled = CHEAP.iter().chain(DEAR).map(|case| (case, Algorithm::Compiled));
    for (&(name, sizes, text), algorithm) in compiled.chain([(&scheduled, Algorithm::Mesh)]) {
        for size in sizes {
            ALLOCATOR.reset_peak_usage();
            let started = Instant::now();
            let spec = Spec::parse(&format!("let.n = {size}\n{text}")).expect("it is well formed");
            let (by, seconds) = match Program::compile_with(&spec, algorithm, Budget::default()) {
                Ok(program) => (
                    program.engine().map_or(algorithm.to_string(), |engine| engine.name().to_owned()),
                    figure(started.elapsed().as_secs_f64()),
                ),
                Err(error) if error.kind() == ErrorKind::Limit => (String::new(), "over the limit".to_owned()),
                Err(error) => panic!("{error}"),
            };
            println!("| {name} | {size} | {by} | {seconds} | {} |", figure(ALLOCATOR.peak_usage_as_mb().into()));
        }
    }
}
