//! Stepped numbers, windows, derived signals and functions of reals in the generated C.

use denforce::export::{self, Options};
use denforce::{Algorithm, Budget, Spec};
use fastrand::Rng;

use crate::generated_c::{build, replay_so_many, replays};
use crate::support::quantities::{Generator, TABLES, event, random_row};
use crate::support::random_events;

const BOTH: [Algorithm; 2] = [Algorithm::Compiled, Algorithm::Mesh];

/// What the replay prints for each trace, with its exit status.
fn replay<const N: usize>(text: &str, algorithm: Algorithm, traces: [&str; N]) -> [(String, i32); N] {
    let directory = tempfile::tempdir().unwrap();
    let mut options = Options::named("e");
    options.has_replay = true;
    let mut program = build(directory.path(), &Spec::parse(text).unwrap(), algorithm, &options, None);
    program.arg(directory.path().join("trace.csv"));
    traces.map(|trace| {
        std::fs::write(directory.path().join("trace.csv"), trace).unwrap();
        let output = program.output().unwrap();
        (String::from_utf8(output.stdout).unwrap(), output.status.code().unwrap())
    })
}

/// Runs a `main` that returns 0 if all is well.
pub fn assert_main(text: &str, algorithm: Algorithm, component: Option<usize>, body: &str) {
    let directory = tempfile::tempdir().unwrap();
    let mut options = Options::named("e");
    options.component = component;
    let main = format!(
        "#include \"e.h\"\n#include <assert.h>\n#include <math.h>\n\
        int main(void) {{ static e_state state; e_signals s; e_init(&state); {body} return 0; }}\n"
    );
    let output =
        build(directory.path(), &Spec::parse(text).unwrap(), algorithm, &options, Some(&main)).output().unwrap();
    assert!(output.status.success(), "{algorithm}: {}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn random_rules_on_stepped_numbers_replay() {
    let generator = Generator { leaves: Vec::new(), has_previous: true, reads_outside: true, windows: &[2, 3, 14] };
    replay_so_many(8, |seed| {
        let mut rng = Rng::with_seed(seed);
        let text = format!(
            "{TABLES}costs = {{ w = 2, on = 6 }}\nrules.r = 'G(on | {})'\n[components]
            a.outputs = {{ v = '-0.2 to 0.3 by 0.1' }}
            a.fallback.v = 'prev(v) - 0.1'
            b.outputs = {{ w = '0.25 to 0.75 by 0.25' }}
            b.inputs = {{ n = '-1 to 2', k = '0 to 4 by 2' }}
            b.fallback.w = '0.25 * k'
            c.outputs = ['on']
            c.fallback.on = true",
            generator.comparison(&mut rng, 1).text
        );
        let spec = Spec::parse(&text).unwrap();
        let trace = Vec::from_iter((0..60).map(|_| event(&spec, &random_row(&mut rng))));
        replays(&spec, BOTH[seed as usize % 2], &trace)
    });
}

#[test]
fn rings_and_derived_signals_replay() {
    let spec = Spec::parse(
        "components.c.outputs = ['on', 'fan']
        components.c.derived.heat = { type = '0 to 5 by 0.5', is = 'prev(heat) + 1.5 * on - fan' }
        rules.duty = 'G(count[0,499](on) <= 60)'
        rules.cool = 'G(heat <= 4)'",
    )
    .unwrap();
    let mut rng = Rng::with_seed(1);
    let trace = Vec::from_iter((0..40).flat_map(|_| random_events(&mut rng, &spec, 50)));
    for algorithm in BOTH {
        assert!(replays(&spec, algorithm, &trace));
    }
}

const VALVE: &str = "[components.c]
    inputs = { level = '-1 to 1 by 0.25' }
    outputs = { flow = '-0.5 to 1.5 by 0.5', wide = '-5000000000 to 5000000000 by 1000000000' }
    [rules]
    r = 'G(flow <= level + 1)'";

#[test]
fn a_stepped_member_is_in_units_and_is_read_as_the_nearer_value() {
    for algorithm in BOTH {
        let files =
            export::c(&Spec::parse(VALVE).unwrap(), algorithm, Budget::default(), &Options::named("e")).unwrap();
        assert!(files.iter().all(|file| !file.text.contains("double") && !file.text.contains("float")));
        assert!(
            files[0]
                .text
                .contains("int8_t level; /* input level, -1 to 1 by 0.25, in units of 0.01: -100 to 100 by 25")
        );
        let body = "
            s.level = -13; s.flow = 15; s.wide = -1500000000;
            assert(e_step(&state, &s, &s) == E_OK && s.level == -13 && s.flow == 5 && s.wide == -1000000000);
            s.level = -12; s.flow = 15; s.wide = 4499999999;
            assert(e_step(&state, &s, &s) == E_OK && s.level == -12 && s.flow == 10 && s.wide == 4000000000);
            s.flow = -3;
            assert(e_step(&state, &s, &s) == E_OK && s.flow == -5);
            s.flow = 16;
            assert(e_step(&state, &s, &s) == E_RANGE);";
        assert_main(VALVE, algorithm, None, body);
    }
}

#[test]
fn the_replay_reads_and_writes_decimals() {
    let traces =
        ["level,flow\n-0.125,1.5\n-0.1251,15e-1\n1,-0.25\n0.50,-0.26\n1.00001,0.7499\n", "level,flow\n1.01,0\n"];
    let [rounded, beyond] = replay(VALVE, Algorithm::Compiled, traces);
    assert_eq!(rounded, ("level,flow\n-0.125,1.0\n-0.1251,0.5\n1.0,0.0\n0.5,-0.5\n1.00001,0.5\n".to_owned(), 0));
    assert_eq!(beyond, ("level,flow\n".to_owned(), 2));
}

#[test]
fn a_real_input_may_be_infinite_and_an_output_may_not() {
    let text = "components.c = { inputs = { range = 'real' }, outputs = { drive = 'bool', x = 'real' } }
        rules.stop = 'G(range < 0.5 | range > 1.7976931348623157e308 & x > 1 -> !drive)'";
    let traces = [
        "range,drive,x\ninf,1,0.0\n-inf,1,0.0\ninf,1,2.0\n1e308,1,2.0\n",
        "range,drive,x\n1.0,1,inf\n",
        "range,drive,x\nnan,1,0\n",
    ];
    let [infinite, output, nan] = replay(text, Algorithm::Compiled, traces);
    assert_eq!(infinite, ("range,drive,x\ninf,1,0.0\n-inf,0,0.0\ninf,1,1.0\n1e308,1,2.0\n".to_owned(), 0));
    assert_eq!([output.1, nan.1], [2, 2]);
}

#[test]
fn functions_of_the_reals_of_several_components_replay() {
    let spec = Spec::parse(
        "components.a = { inputs = { x = 'real', k = '-1 to 1 by 0.5' }, outputs = ['p', 'q'] }
        components.b = { inputs = { y = 'real' }, outputs = ['r'] }
        rules.p = 'G(p <-> sqrt(x) * k < sin(y) / cos(x))'
        rules.q = 'G(q <-> pow(x, y) < exp(y))'
        rules.r = 'G(r <-> ln(x) < prev(y))'",
    )
    .unwrap();
    let mut rng = Rng::with_seed(1);
    let event = |_| {
        let k = f64::from(rng.i8(-2..=2)) / 2.0;
        spec.typed_event([("x", 0.1 + 5.0 * rng.f64()), ("y", 4.0 * rng.f64() - 2.0), ("k", k)]).unwrap()
    };
    assert!(replays(&spec, Algorithm::Compiled, &Vec::from_iter((0..200).map(event))));
}

#[test]
fn nan_in_a_comparison_is_a_status_that_leaves_the_state() {
    let text = "components.a = { inputs = { x = 'real', y = 'real' }, outputs = ['p'] }
        components.b.outputs = ['q']
        rules.own = 'G(p -> !Y p & min(sqrt(x), y) > prev(y) - 1)'
        rules.shared = 'G(x - y > 100 -> !(p & q))'";
    let body = |step: &str| {
        format!(
            "s.x = 4; s.y = 1; s.p = false; assert({step} == E_OK);
            s.x = -1; s.y = 50; s.p = true; assert({step} == E_RANGE);
            s.x = INFINITY; s.y = INFINITY; s.p = true; assert({step} == E_RANGE);
            s.x = NAN; s.y = 1; s.p = true; assert({step} == E_RANGE);"
        )
    };
    let whole = "e_step(&state, &s, &s)";
    let after = format!("s.x = INFINITY; s.y = 1; s.p = true; assert({whole} == E_OK && s.p);");
    for algorithm in BOTH {
        assert_main(text, algorithm, None, &format!("s.q = false; {} {after}", body(whole)));
    }
    let node = "(e_propose(&state, &s) == E_RANGE ? E_RANGE : e_decide(&state, &s))";
    assert_main(text, Algorithm::Mesh, Some(0), &body(node));
}
