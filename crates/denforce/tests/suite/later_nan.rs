//! NaN that a free comparison would meet through `prev` is an error of the row that makes it.

use denforce::trace::{Input, Options, Reader};
use denforce::{Algorithm, Budget, Engine, ErrorKind, Program, Spec, Value};

use crate::generated_c_quantities::assert_main;
use crate::support::compile;

fn text(side: &str) -> String {
    format!(
        "components.c = {{ inputs = {{ x = 'real', y = 'real' }}, outputs = ['p'] }}\nrules.r = 'G(p <-> {side} < y)'"
    )
}

/// A row's `x` and `y`, and the `p` that is emitted, or none if the row is refused.
type Row = (f64, f64, Option<bool>);

const CASES: [(&str, &[Row]); 7] = [
    ("prev(sqrt(x))", &[(4.0, 3.0, Some(true)), (-1.0, 3.0, None), (16.0, 3.0, Some(true)), (1.0, 3.0, Some(false))]),
    ("sqrt(prev(x))", &[(4.0, 3.0, Some(true)), (-1.0, 3.0, None), (16.0, 3.0, Some(true))]),
    ("x + prev(prev(ln(x)))", &[(1.0, 2.0, Some(true)), (-1.0, 2.0, None), (3.0, 2.0, Some(false))]),
    ("prev(x) / prev(y)", &[(1.0, 2.0, Some(true)), (0.0, 0.0, None), (9.0, 1.0, Some(true))]),
    // The next row may or may not read it.
    ("if(y > 0, prev(sqrt(x)), 0)", &[(4.0, 3.0, Some(true)), (-1.0, 0.0, None), (4.0, 1.0, Some(false))]),
    // A guard on the same row keeps it from being read.
    ("if(prev(x) >= 0, prev(sqrt(x)), 0)", &[(4.0, 1.0, Some(false)), (-1.0, 3.0, Some(true)), (4.0, 1.0, Some(true))]),
    (
        "if(y < 0 | !prev(x >= 0), 0, prev(sqrt(x)))",
        &[(4.0, 1.0, Some(false)), (-1.0, 3.0, Some(true)), (4.0, 1.0, Some(true))],
    ),
];

#[test]
fn each_enforcer_refuses_the_row_that_makes_it_and_goes_on() {
    for (side, rows) in CASES {
        let spec = Spec::parse(&text(side)).unwrap();
        let programs = [
            Program::compile_on(&spec, Engine::Diagram, Budget::default()).unwrap(),
            Program::compile_on(&spec, Engine::Search, Budget::default()).unwrap(),
            compile(&spec, Algorithm::Mesh).unwrap(),
        ];
        for mut enforcer in programs.iter().flat_map(|program| [program.enforcer(), program.simulator()]) {
            for &(x, y, expected) in rows {
                let proposed = spec.typed_event([("x", x), ("y", y)]).unwrap();
                let emitted = match enforcer.step(&proposed) {
                    Ok(step) => Some(spec.value(step.emitted(), 2)),
                    Err(error) => {
                        assert_eq!(error.kind(), ErrorKind::Invalid);
                        assert!(error.message().contains("at a later step"), "{error}");
                        None
                    }
                };
                assert_eq!(emitted, expected.map(Value::Bool), "{side} at {x}, {y}");
            }
        }
    }
}

#[test]
fn so_does_the_generated_c() {
    for ((side, rows), algorithm) in CASES.into_iter().zip([Algorithm::Compiled, Algorithm::Mesh].into_iter().cycle()) {
        let mut body = String::new();
        for (x, y, expected) in rows {
            let outcome = expected.map_or("E_RANGE".to_owned(), |p| format!("E_OK && s.p == {p}"));
            body += &format!("s.x = {x}; s.y = {y}; s.p = false; assert(e_step(&state, &s, &s) == {outcome});\n");
        }
        assert_main(&text(side), algorithm, None, &body);
    }
}

#[test]
fn a_trace_has_the_error_at_that_row() {
    let spec = Spec::parse(&text("prev(sqrt(x))")).unwrap();
    let trace = "p,x,y\n0,4,3\n0,-1,3\n0,4,3\n";
    let mut reader =
        Reader::for_log(Input::new(trace.as_bytes(), "trace"), &spec, Options::default(), &Default::default()).unwrap();
    assert!(reader.next_row(|| Ok(())).unwrap().is_some());
    let error = reader.next_row(|| Ok(())).err().unwrap();
    assert_eq!(error.line(), Some(3));
    assert!(error.message().contains("x = -1"), "{error}");
}
