//! Stepped numbers, infinity and NaN, where values enter and leave.

use denforce::trace::{Format, Input, LogOptions, Missing, Options, Reader, Writer};
use denforce::{
    Algorithm, Budget, DerivedValues, Engine, ErrorKind, Precision, Program, Restrictions, Result, Spec, Value,
};

const CAR: &str = r#"
    components.car.inputs = { gap = "0 to 100 by 0.5" }
    components.car.outputs = { accel = "-6 to 1.5 by 0.05", gear = "1 to 5" }
    rules.near = "G(gap < 10 -> accel <= -0.5)"
    rules.gear = "G(gear >= 1)"
"#;

const BRAKE: &str = r#"
    components.car = { inputs = { gap = "real", closing = "real" }, outputs = ["brake"] }
    rules.soon = "G(closing > 0 & gap / closing < 3 -> brake)"
    rules.held = "G(Y brake & gap < prev(gap) -> brake)"
"#;

#[derive(Default)]
struct Run {
    options: Options,
    log: LogOptions,
    to: Option<Format>,
}

#[derive(Debug)]
struct Outcome {
    text: String,
    corrected: usize,
    notes: Vec<String>,
}

impl Run {
    fn clamping() -> Self {
        let mut run = Self::default();
        run.log.clamp = true;
        run
    }

    fn on(&self, spec: &str, trace: &str) -> Result<Outcome> {
        let spec = Spec::parse(spec)?;
        let mut enforcer = Program::compile(&spec)?.enforcer();
        let mut reader = Reader::for_log(Input::new(trace.as_bytes(), "trace"), &spec, self.options, &self.log)?;
        let mut output = Vec::new();
        let mut writer = Writer::new(&mut output, "output", &reader, self.to);
        let mut corrected = 0;
        while let Some(row) = reader.next_row(|| Ok(()))? {
            let step = enforcer.step(row.event())?;
            corrected += usize::from(step.is_corrected());
            writer.write(row, step.emitted())?;
        }
        writer.flush()?;
        Ok(Outcome { text: String::from_utf8(output).unwrap(), corrected, notes: reader.notes() })
    }
}

#[test]
fn an_output_is_written_as_its_value_and_an_input_keeps_its_cell() {
    let trace = "gap,accel,gear\n9.75,0.325,1\n9.74,1.0,1\n50,0.30000001,1\n50,\"0.5000\",1\n50,1,1\n50,-0.01,1\n";
    let outcome = Run::default().on(CAR, trace).unwrap();
    assert_eq!(outcome.text, "gap,accel,gear\n9.75,0.35,1\n9.74,-0.5,1\n50,0.3,1\n50,\"0.5\",1\n50,1,1\n50,0.0,1\n");
    assert_eq!(outcome.corrected, 1);
}

#[test]
fn each_dialect_keeps_its_style() {
    for (to, trace, expected) in [
        (None, "gap;accel;gear\n20,2;0,33;1\n5;1;1\n", "gap;accel;gear\n20,2;0,35;1\n5;-0,5;1\n"),
        (None, r#"{"gap": 20.2, "accel": 0.33, "gear": 1}"#, "{\"gap\": 20.2, \"accel\": 0.35, \"gear\": 1}\n"),
        (Some(Format::JsonLines), "gap;accel;gear\n20,2;0,33;1\n", "{\"gap\":20.2,\"accel\":0.35,\"gear\":1}\n"),
        (Some(Format::Csv), r#"{"gap": 20.2, "accel": 0.33, "gear": 1}"#, "gap,accel,gear\n20.2,0.35,1\n"),
    ] {
        assert_eq!(Run { to, ..Run::default() }.on(CAR, trace).unwrap().text, expected);
    }
}

#[test]
fn a_number_beyond_its_range_is_refused_or_clamped_and_counted() {
    let trace = "gap,accel,gear\n50,0,1\ninf,2.5,9\n-3,-inf,-1e30\n";
    let error = Run::default().on(CAR, trace).unwrap_err();
    assert_eq!((error.line(), error.column()), (Some(3), Some(1)));
    assert!(error.help().unwrap().contains("--clamp"));

    let outcome = Run::clamping().on(CAR, trace).unwrap();
    assert_eq!(outcome.text, "gap,accel,gear\n50,0,1\ninf,1.5,5\n-3,-6,1\n");
    assert_eq!(outcome.corrected, 0);
    assert_eq!(outcome.notes, ["6 numbers were clamped to their ranges, first `gap` at line 3"]);
    assert_eq!(Run::clamping().on(CAR, "gap,accel,gear\n50,0,2.5\n").unwrap_err().help(), None);
}

#[test]
fn marks_and_held_values_are_not_counted_as_clamped() {
    let mut run = Run::clamping();
    run.options.missing = Missing::Hold;
    run.log.missing_marks = vec!["-999".to_owned()];
    let outcome = run.on(CAR, "gap,accel,gear\n200,1,1\n-999,1,1\n").unwrap();
    assert_eq!(outcome.text, "gap,accel,gear\n200,1,1\n200,1,1\n");
    assert_eq!(outcome.notes, ["1 number was clamped to its range: `gap` at line 2"]);

    run.log.time = Some("t".to_owned());
    run.log.long = Some(("name".to_owned(), "value".to_owned()));
    let outcome = run.on(CAR, "t,name,value\n0,gap,50\n0,accel,7\n0,gear,1\n1,gear,2\n").unwrap();
    assert_eq!(outcome.text, "t,gap,accel,gear\n0,50,1.5,1\n1,50,1.5,2\n");
    assert_eq!(outcome.notes, ["1 number was clamped to its range: `accel` at line 3"]);
}

#[test]
fn only_an_input_may_be_infinite() {
    let spec = r#"
        components.base = { inputs = { range = "real" }, outputs = { speed = "real" } }
        rules.stop = "G(range < 0.5 -> abs(speed) <= 0.25)"
    "#;
    for word in ["inf", "Infinity", "INF", "∞", "1.#INF", ".inf"] {
        let outcome = Run::default().on(spec, &format!("range,speed\n+{word},1.0\n-{word},-1.0\n")).unwrap();
        assert_eq!(outcome.text, format!("range,speed\n+{word},1.0\n-{word},-0.25\n"));
        let error = Run::clamping().on(spec, &format!("range,speed\n1,{word}\n")).unwrap_err();
        assert!(error.message().contains("not a finite number"), "{error}");
    }
    let run = Run { to: Some(Format::JsonLines), ..Run::default() };
    let json = run.on(spec, r#"{"range": -Infinity, "speed": 1}"#).unwrap().text;
    assert_eq!(json, "{\"range\":\"-inf\",\"speed\":0.25}\n");
    assert_eq!(run.on(spec, &json).unwrap().text, json);
}

#[test]
fn nan_in_a_comparison_is_an_error_at_its_row() {
    let error = Run::default().on(BRAKE, "brake,gap,closing\n0,40,0\n0,0,0\n").unwrap_err();
    assert_eq!((error.line(), error.column()), (Some(3), Some(2)));
    assert!(error.message().contains("gap / closing"), "{error}");

    let guarded = BRAKE.replace("closing > 0 & gap / closing", "if(closing > 0, gap / closing, 99)");
    assert_eq!(Run::default().on(&guarded, "brake,gap,closing\n0,0,0\n").unwrap().corrected, 0);
    let hidden = BRAKE.replace("gap / closing", "min(gap / closing, 99)");
    assert!(Run::default().on(&hidden, "brake,gap,closing\n0,0,0\n").is_err());
}

#[test]
fn nan_leaves_each_enforcer_as_it_was() {
    let spec = Spec::parse(BRAKE).unwrap();
    assert!(denforce::diagnose::check(&spec, Budget::default()).is_ok());
    let event = |gap: f64, closing: f64| spec.typed_event([("gap", gap), ("closing", closing)]).unwrap();
    let programs = [
        Program::compile_on(&spec, Engine::Diagram, Budget::default()).unwrap(),
        Program::compile_on(&spec, Engine::Search, Budget::default()).unwrap(),
        Program::compile_with(&spec, Algorithm::Mesh, Budget::default()).unwrap(),
    ];
    for program in programs {
        for mut enforcer in [program.enforcer(), program.simulator()] {
            assert!(enforcer.step(&event(10.0, 5.0)).unwrap().is_corrected());
            assert_eq!(enforcer.step(&event(0.0, 0.0)).err().unwrap().kind(), ErrorKind::Invalid);
            assert_eq!(enforcer.steps(), 1);
            assert_eq!(enforcer.allowed("brake", [("gap", 20.0)]).unwrap().len(), 2);
            // 9 is less than the 10 of the last step, and not than the 0 that was refused.
            assert!(enforcer.step(&event(9.0, 1.0)).unwrap().is_corrected());
        }
    }
}

#[test]
fn bounds_restrict_a_stepped_output() {
    let spec = Spec::parse(CAR).unwrap();
    let accel = spec.index_of("accel").unwrap();
    let enforcer = Program::compile(&spec).unwrap().enforcer();
    let mut restrictions = Restrictions::new(&spec);
    let nearest = |gap: f64, restrictions: &Restrictions| {
        let proposed = spec.typed_event([("gap", gap), ("accel", 1.5)]).unwrap();
        enforcer.nearest_safe(&proposed, restrictions).unwrap().map(|event| spec.value(&event, accel))
    };
    // The bound is a little under 0.7, and is the float that 0.7 becomes.
    restrictions.between(accel, -0.4, 0.7_f32.into(), Precision::Single).unwrap();
    assert_eq!([nearest(50.0, &restrictions), nearest(5.0, &restrictions)], [Some(Value::Real(0.7)), None]);
    restrictions.between(accel, -9.0, 9.0, Precision::Single).unwrap();
    assert_eq!(nearest(50.0, &restrictions), Some(Value::Real(1.5)));
    restrictions.only(accel, [-1.0, 0.3].map(Value::Real)).unwrap();
    assert_eq!(nearest(5.0, &restrictions), Some(Value::Real(-1.0)));
}

#[test]
fn derived_signals_of_each_type_are_followed() {
    let spec = Spec::parse(
        r#"
        [components.tank]
        outputs = ["fill"]
        [components.tank.derived]
        level = { type = "-1 to 1 by 0.25", is = "prev(level) + if(fill, 0.5, -0.25)" }
        fills = { type = "3 to 9", is = "prev(fills) + fill" }
        was = { type = "bool", is = "Y fill" }
        state = { type = ["low", "high"], is = "if(level > 0.5, high, low)" }
        [rules]
        few = "G(fills <= 8)"
        "#,
    )
    .unwrap();
    let mut derived = DerivedValues::new(&spec, Budget::default()).unwrap();
    let names: Vec<_> = derived.signals().iter().map(|signal| signal.name().to_owned()).collect();
    for _ in 0..2 {
        for (fill, expected) in [
            (true, ["0.5", "4", "false", "low"]),
            (true, ["1.0", "5", "true", "high"]),
            (true, ["1.0", "6", "true", "high"]),
            (false, ["0.75", "6", "true", "high"]),
            (false, ["0.5", "6", "false", "low"]),
        ] {
            let values = derived.step(&spec.typed_event([("fill", fill)]).unwrap()).unwrap();
            let value_of = |name| values[names.iter().position(|known| known == name).unwrap()].to_string();
            assert_eq!(["level", "fills", "was", "state"].map(value_of), expected);
        }
        derived.reset();
    }
}
