//! Logs as they come from the field: nested, sparse, annotated, typed, and at uneven times.

use denforce::trace::{Format, Input, Missing, Options, Reader, Writer};
use denforce::{Program, Result, Spec};

const LIFT: &str = "components.c.outputs = ['lift.door', 'lift.moving']\nrules.r = 'G !(lift.door & lift.moving)'";
const PLAIN: &str = "components.c = { inputs = ['brake'], outputs = ['car_main'] }\nrules.r = 'G !(brake & car_main)'";
const ALARM: &str = "components.c.outputs = ['alarm']\nrules.r = 'G !alarm'";
const TYPED: &str = "period = '500ms'\ncomponents.r = { for = 'i in 1 to 2', outputs = { x = '0 to 9', v = 'real', m = ['stop', 'go_slow', 'go'] } }\n\
    rules.r = 'G(r[2].x <= 4 & r[2].v <= 0.25 & r[2].m != go)'";

#[derive(Default)]
struct Run {
    missing: Missing,
    to: Option<Format>,
    time: Option<&'static str>,
    episode: Option<&'static str>,
}

impl Run {
    /// The output, and after it the notes.
    fn on(&self, spec: &str, trace: &str) -> Result<String> {
        let (spec, mut options, mut output) = (Spec::parse(spec)?, Options::default(), Vec::new());
        options.missing = self.missing;
        let reader = Reader::new(Input::new(trace.as_bytes(), "trace"), &spec, options)?;
        let mut reader = self
            .time
            .into_iter()
            .try_fold(self.episode.into_iter().try_fold(reader, Reader::with_episodes)?, Reader::with_time)?;
        let (mut writer, mut enforcer) =
            (Writer::new(&mut output, "output", &reader, self.to), Program::compile(&spec)?.enforcer());
        while let Some(row) = reader.next_row(|| writer.flush())? {
            if row.starts_episode() {
                enforcer.reset();
            }
            writer.write(row, enforcer.step(row.event())?.emitted())?;
        }
        writer.flush().map(|()| String::from_utf8(output).unwrap() + &reader.notes().join("\n"))
    }
}

fn run(spec: &str, trace: &str) -> String {
    filling(Missing::Error).on(spec, trace).unwrap_or_else(|error| panic!("{trace}: {error}"))
}

fn filling(missing: Missing) -> Run {
    Run { missing, ..Run::default() }
}

#[test]
fn json_is_corrected_in_its_shape() {
    assert_eq!(
        run(LIFT, r#"{"lift": {"door": true, "moving": true}, "gps": {"n": NaN}}"#),
        "{\"lift\": {\"door\": true, \"moving\": false}, \"gps\": {\"n\": NaN}}\n"
    );
    let robots = |second: &str| format!("{{\"r\":[{{\"x\":9}},{{{second}}}]}}\n");
    assert_eq!(run(TYPED, &robots(r#""x":7.0,"v":3,"m":"GO""#)), robots(r#""x":4.0,"v":0.25,"m":"STOP""#));
    let sparse = filling(Missing::HoldOrFalse)
        .on(LIFT, "{\"lift\":{\"moving\":true}}\n{\"lift\":{\"door\":true}}\n{}\n")
        .unwrap();
    assert_eq!(
        sparse.lines().collect::<Vec<_>>(),
        [
            r#"{"lift":{"moving":true,"door":false}}"#,
            r#"{"lift":{"door":true,"moving":false}}"#,
            r#"{"lift":{"door":true,"moving":false}}"#
        ]
    );
    assert_eq!(run(ALARM, "[{\"alarm\":1},\n {\n\"alarm\":0}]"), "[\n{\"alarm\":0},\n{\n\"alarm\":0}\n]\n");
    assert_eq!(run(ALARM, "{\n \"alarm\": 1\n}\n{\n \"alarm\": 0\n}\n"), "{\n \"alarm\": 0\n}\n".repeat(2));
    assert_eq!((run(ALARM, "[]"), run(ALARM, "[\n]")), ("[]\n".to_owned(), "[\n]\n".to_owned()));
}

#[test]
fn no_step_is_dropped_without_a_word() {
    for (spec, trace, expected) in [
        (ALARM, "event\nstart\nstop\nalarm\n", "line 1, column 2: the header has no column for `alarm`"),
        (ALARM, "time,signal,value\n0,alarm,1\n1,0,0\n", "line 1, column 4: the header has no column"),
        (ALARM, "case,activity\n1,register\n1,alarm\n", "line 1, column 3"),
        (ALARM, "x,1\nnote,alarm\ny,0\n", "line 1, column 1: this reads as a row"),
        (ALARM, "alarm\n0\n#VALUE!\n", "line 3"),
        (ALARM, "alarm\n#\n", "a missing value"),
        (ALARM, "\"alarm\":1}\n{\"alarm\":0}\n", "line 1"),
        (ALARM, "A title\nINFO {\"alarm\":1}\n{\"alarm\":0}\n", "line 2"),
        (ALARM, "rue}\n{\"alarm\":0}\n", "line 1"),
        (ALARM, "t,alarm\n1,0\n#2,1,oops\n", "too long"),
        (ALARM, "t,alarm\nnow,high\n", "`high`"),
        (ALARM, "alarm,note\n0,\"\n1,\"\n", "takes in line 3"),
        (PLAIN, "brake,car_main\n0,0\ncar_main,brake\n0,0\n", "line 3"),
        (ALARM, "[{\"alarm\":0},\n", "before its array does"),
        (ALARM, "[{\"alarm\":0}]\n[{\"alarm\":1}]\n", "line 2, column 1: there is more"),
        (ALARM, "{\"data\":{\"alarm\":1}}\n", "the row has `data.alarm`"),
        (LIFT, "{\"lift\":{\"door\":1,\"moving\":0},\"lift.moving\":1}\n", "repeated"),
        (
            TYPED,
            "r[2].x,r[2].v,r[2].m\n10,0,go\n",
            "line 2, column 1: `r[2].x` is `10`, which is not a whole number from 0 to 9",
        ),
        (TYPED, "r[2].x,r[2].v,r[2].m\n3.0000000000000001,0,go\n", "not a whole number"),
        (TYPED, "r[2].x,r[2].v,r[2].m\n3,inf,go\n", "not a finite number"),
        (TYPED, "r[2].x,r[2].v,r[2].m\n3,\"1,5\",go\n", "not a finite number"),
        (TYPED, "[]\n", "cannot give `r[2].x` a value"),
    ] {
        let error = Run::default().on(spec, trace).unwrap_err().to_string();
        assert!(error.contains(expected), "{trace}: {error}");
    }
    assert!(
        filling(Missing::False).on(LIFT, "{\"lift\":\"door\"}\n").unwrap_err().to_string().contains("holds no value")
    );
    for (trace, note) in [
        ("{\"car_main\":true,\"brak\":true}\n", "it does name `brak`"),
        ("{\"car_main\":true}\n", "never gives a value for `brake`"),
        ("id,brake,car_main\n#5,1V,1V\n6,0,0\n", "line 2 was skipped as a comment"),
        ("brake,car_main\n-,-\n0,0\n", "line 2 was skipped as a row of units"),
        ("brake,car_main\nNA,1\n", "never gives a value for `brake`"),
        ("{\"car_main\":0,\"brake\":0}\n{\"car_main\":1,\"brakes\":1}\n", "did you mean `brake`"),
    ] {
        assert!(filling(Missing::False).on(PLAIN, trace).unwrap().contains(note), "{trace}");
    }
}

#[test]
fn members_that_the_spec_lacks_are_pointed_out() {
    let spec = "components.c = { for = 'i in 1 to 2', outputs = ['x'] }\nrules.r = 'all(m in c: G !m.x)'";
    assert!(
        run(spec, "c[0].x,c[1].x,c[2].x\n1,0,0\n").ends_with("`c[0].x` was not checked, as the spec has no such index")
    );
    assert!(run(spec, r#"{"c":[{"x":0},{"x":0},{"x":1}]}"#).contains("`c[element 3]` was not checked"));
    assert_eq!(run(spec, "c[1].note,c[1].x,c[2].x\nhi,0,0\n"), "c[1].note,c[1].x,c[2].x\nhi,0,0\n");
}

#[test]
fn the_time_and_the_episode_may_be_nested() {
    let row = |time: u8, alarm: u8| format!("{{\"at\":{{\"t\":{time}}},\"run\":{{\"n\":1}},\"alarm\":{alarm}}}\n");
    let nested = Run { time: Some("at.t"), episode: Some("run.n"), ..Run::default() };
    assert_eq!(nested.on(ALARM, &(row(0, 1) + &row(2, 1))).unwrap(), row(0, 0) + &row(1, 0) + &row(2, 0));
}

#[test]
fn what_reads_as_data_is_data() {
    assert_eq!(run(ALARM, "id,alarm\n#1,1\n# 2,1\n//3,1\n"), "id,alarm\n#1,0\n# 2,0\n//3,0\n");
    assert_eq!(run(ALARM, "A title\n[\"x\",\"alarm\",\"y\"]\n"), "[\"x\",\"y\"]\n");
    assert_eq!(
        filling(Missing::Hold).on(PLAIN, "car_main,brake\n1,0\n#,1\nNaN,N/A\n").unwrap(),
        "car_main,brake\n1,0\n0,1\n0,1\n"
    );
}

#[test]
fn lines_that_are_no_rows_are_skipped() {
    let trace = "Here you go:\n```csv\nt,Brake,Car Main\ns,bool,[-]\n1,1,1\n# it's \"late\nt,Brake,Car Main\n// 2,0,0 was wrong\n#off\n2,0,1\n```\nHope that helps\n";
    assert_eq!(run(PLAIN, trace), "t,Brake,Car Main\n1,1,0\n2,0,1\nline 4 was skipped as a row of units");
}

#[test]
fn other_cells_stay_text() {
    let to = |format| Run { to: Some(format), ..Run::default() };
    let trace = "alarm;a;b\r\n1; x ;\"y\r\nz\rw\"\r\n";
    assert_eq!(run(ALARM, trace), "alarm;a;b\n0; x ;\"y\r\nz\rw\"\n");
    assert_eq!(
        to(Format::JsonLines).on(ALARM, trace).unwrap(),
        "{\"alarm\":false,\"a\":\" x \",\"b\":\"y\\r\\nz\\rw\"}\n"
    );
    let formulas = r#"{"alarm":0,"=k":"=1+1","n":-3,"s":"@x"}"#;
    assert_eq!(to(Format::Csv).on(ALARM, formulas).unwrap(), "alarm,'=k,n,s\n0,'=1+1,-3,'@x\n");
}

#[test]
fn typed_cells_keep_their_style() {
    let table = |rows: &str| format!("r[2].x;r[2].v;r[2].m\n{rows}");
    assert_eq!(
        run(TYPED, &table("7,0;1,5; Go \n1e0;2;Go Slow\n3;1E-1;\"go\"\n")),
        table("4,0;0,25; Stop \n1e0;0,25;Go Slow\n3;1E-1;\"stop\"\n")
    );
    assert_eq!(
        Run { to: Some(Format::Csv), ..filling(Missing::False) }.on(TYPED, &table("3,0;-0,5;GO SLOW\n;;\n")).unwrap(),
        "r[2].x,r[2].v,r[2].m\n3,-0.5,go_slow\n0,0.0,stop\n"
    );
}

#[test]
fn each_step_sees_the_last_row_at_or_before_it() {
    let (timed, spec) =
        (Run { time: Some("t"), ..Run::default() }, "period = '100ms'\ncomponents.c.outputs = ['a']\nrules = {}");
    let output = timed.on(spec, "t,a\n0.1,1\n0.1,0\n0.30000000000000004,1\n0.45,0\n").unwrap();
    assert_eq!(
        output,
        "t,a\n0.1,0\n0.2,0\n0.30000000000000004,1\n0.400000000,1\nno step saw 2 rows, first at line 2; a shorter `period` would see more"
    );
    let output = timed.on(spec, "t,a\n2031-01-01T00:59:59.9+01:00,1\n2031-01-01T00:00:00.1Z,0\n").unwrap();
    assert_eq!(output, "t,a\n2031-01-01T00:59:59.9+01:00,1\n2031-01-01T01:00:00+01:00,1\n2031-01-01T00:00:00.1Z,0\n");
    for (rows, expected) in [
        ("2,0\n1,0\n", "line 3, column 1: the time goes back"),
        ("0,0\n1e9,0\n", "100,000,000"),
        ("0,0\n2031-01-01,0\n", "another kind"),
        ("soon,0\n", "not a time"),
    ] {
        assert!(timed.on(spec, &format!("t,a\n{rows}")).unwrap_err().to_string().contains(expected), "{rows}");
    }
}

#[test]
fn an_episode_starts_afresh() {
    let spec = "components.c.outputs = ['ask', 'reply']\nrules.r = 'G(ask -> X reply)'";
    let episodes = |missing, time| Run { episode: Some("e"), time, ..filling(missing) };
    assert_eq!(
        episodes(Missing::Error, None).on(spec, "e,ask,reply\n1,1,0\n2,1,0\n2.0,0,0\n").unwrap(),
        "e,ask,reply\n1,1,0\n2,1,0\n2.0,0,1\n"
    );
    assert_eq!(
        episodes(Missing::Error, Some("t")).on(spec, "e,t,ask,reply\na,5,1,0\nb,1,1,0\nb,3,0,0\n").unwrap(),
        "e,t,ask,reply\na,5,1,0\nb,1,1,0\nb,2,1,1\nb,3,0,1\n"
    );
    assert!(
        episodes(Missing::Hold, None)
            .on(spec, "e,ask,reply\n1,1,0\n2,,0\n")
            .unwrap_err()
            .to_string()
            .contains("no earlier value")
    );
}
