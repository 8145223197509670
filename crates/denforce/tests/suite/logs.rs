//! Logs that can be misread: their times, their numbers, their missing values and their long format.

use std::cell::Cell;
use std::io::Read;

use denforce::trace::{Input, LogOptions, Missing, Options, Reader, Writer};
use denforce::{ErrorKind, Program, Result, Spec};

const SWITCH: &str = "components.c.outputs = ['a']\nrules = {}";
const FAST: &str = "period = '100ms'\ncomponents.c.outputs = ['a']\nrules = {}";
const SLOW: &str = "period = '1min'\ncomponents.c.outputs = ['a']\nrules = {}";
const TANK: &str = "components.c.outputs = { flow = 'real', n = '0 to 9999999' }\nrules.r = 'G(flow <= 1100.5)'";
const ROOM: &str = "components.c = { inputs = ['window'], outputs = ['heater'] }\nrules.r = 'G(window -> !heater)'";

#[derive(Debug)]
struct Outcome {
    output: String,
    /// The proposed values, with `,` between signals and a space between steps.
    values: String,
    notes: String,
}

impl Outcome {
    fn steps(&self) -> usize {
        self.values.split_whitespace().count()
    }
}

/// `flags` are as on the command line, with `|` between them.
fn read_from(source: impl Read, spec: &str, flags: &str, mut on_step: impl FnMut()) -> Result<Outcome> {
    let spec = Spec::parse(spec)?;
    let mut options = Options::default();
    let mut log = LogOptions::default();
    for (flag, value) in flags.split('|').filter_map(|flag| flag.split_once(' ')) {
        match flag {
            "missing" => options.missing = value.parse::<Missing>()?,
            "time" => log.time = Some(value.into()),
            "unit" => log.time_unit = Some(value.parse()?),
            "format" => log.time_format = Some(value.into()),
            "episode" => log.episode = Some(value.into()),
            "long" => log.long = value.split_once(',').map(|(name, value)| (name.into(), value.into())),
            "na" => log.missing_marks = value.split(',').map(String::from).collect(),
            _ => panic!("{flag}"),
        }
    }
    let mut reader = Reader::for_log(Input::new(source, "trace"), &spec, options, &log)?;
    let mut output = Vec::new();
    let mut writer = Writer::new(&mut output, "output", &reader, None);
    let mut enforcer = Program::compile(&spec)?.enforcer();
    let mut steps = Vec::new();
    while let Some(row) = reader.next_row(|| Ok(()))? {
        let values: Vec<_> = (0..row.event().len()).map(|index| spec.value(row.event(), index).to_string()).collect();
        steps.push(values.join(",").replace("true", "1").replace("false", "0"));
        writer.write(row, enforcer.step(row.event())?.emitted())?;
        on_step();
    }
    writer.flush()?;
    Ok(Outcome {
        output: String::from_utf8(output).unwrap(),
        values: steps.join(" "),
        notes: reader.notes().join("\n"),
    })
}

#[track_caller]
fn read(spec: &str, flags: &str, trace: &str) -> Outcome {
    read_from(trace.as_bytes(), spec, flags, || {}).unwrap_or_else(|error| panic!("{trace}: {error}"))
}

#[track_caller]
fn refusal(spec: &str, flags: &str, trace: &str, expected: &str) -> String {
    let error = read_from(trace.as_bytes(), spec, flags, || {}).unwrap_err();
    assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains(expected), "{trace}: {error}");
    error.to_string()
}

/// A table with these times, in which `a` changes at every row.
fn at(times: &[impl AsRef<str>]) -> String {
    let rows = times.iter().enumerate().map(|(row, time)| format!("{};{}\n", time.as_ref(), row % 2));
    format!("t;a\n{}", rows.collect::<String>())
}

#[test]
fn numbers_that_may_not_be_seconds_need_their_unit() {
    for (unit, zeros) in [("ms", "000"), ("us", "000000"), ("ns", "000000000")] {
        let trace = at(&[format!("1900000000{zeros}"), format!("1900000002{zeros}")]);
        refusal(SWITCH, "time t", &trace, &format!("--time-unit {unit}"));
        let output = read(SWITCH, &format!("time t|unit {unit}"), &trace).output;
        assert_eq!(output, format!("t;a\n1900000000{zeros};0\n1900000001{zeros};0\n1900000002{zeros};1\n"));
    }
    let serial = at(&["47000.25", "47000.2515", "47000.253"]);
    refusal(SLOW, "time t", &serial, "--time-unit excel");
    assert_eq!(read(SLOW, "time t|unit excel", &serial).values, "0 0 0 1 1");
    assert_eq!(read(SLOW, "time t|unit s", &serial).steps(), 1);
    // A burst at the start does not make seconds since midnight a date.
    assert_eq!(read(SWITCH, "time t", &at(&["47000", "47000.0001", "47001", "47002", "47003"])).steps(), 4);
    refusal(SWITCH, "time t", &at(&["20310517083000"]), "--time-format");
    refusal(SWITCH, "unit ms", "a\n1\n", "needs `--time`");
}

#[test]
fn a_thousand_steps_for_each_row_get_a_note() {
    assert!(read(SWITCH, "time t", &at(&["0", "2000"])).notes.contains("2 rows span 2001 steps"));
    assert_eq!(read(SWITCH, "time t", &at(&["0", "1998"])).notes, "");
}

#[test]
fn local_dates_are_read_and_continued_in_their_style() {
    for times in [
        ["17.05.2031 23:59:59", "18.05.2031 00:00:00", "18.05.2031 00:00:01"],
        ["5/17/2031 11:59:59 PM", "5/18/2031 12:00:00 AM", "5/18/2031 12:00:01 AM"],
        ["17/05/2031, 08:30:00,5", "17/05/2031, 08:30:01,5", "17/05/2031, 08:30:02,5"],
        ["5/17/31 08:30:00", "5/17/31 08:30:01", "5/17/31 08:30:02"],
        ["2031/05/06 08:30", "2031/05/06 08:30:01", "2031/05/06 08:30:02"],
        ["6 May 2031 08:30:00.25", "6 May 2031 08:30:01.25", "6 May 2031 08:30:02.25"],
        ["Sat May 17 08:30:00 2031", "Sat May 17 08:30:01 2031", "Sat May 17 08:30:02 2031"],
        ["17/Jun/2031:08:30:00 +0200", "17/Jun/2031:08:30:01 +0200", "17/Jun/2031:06:30:02 +0000"],
        ["2031-03-30 01:59:58 CET", "2031-03-30 01:59:59 CET", "2031-03-30 03:00:00 CEST"],
        ["05/05/2031 08:30:00", "05/05/2031 08:30:01", "05/05/2031 08:30:02"],
        ["May 7, 2031 at 8:30:00\u{202f}AM", "May 7, 2031 at 8:30:01\u{202f}AM", "May 7, 2031 at 8:30:02\u{202f}AM"],
        ["11:59:59 am", "12:00:00 pm", "12:00:01 pm"],
    ] {
        let [first, second, third] = times;
        let output = read(SWITCH, "time t", &at(&[first, third])).output;
        assert_eq!(output, format!("t;a\n{first};0\n{second};0\n{third};1\n"));
    }
}

#[test]
fn day_and_month_are_never_guessed() {
    let trace = at(&["01/02/2031 23:59", "02/02/2031 00:01"]);
    refusal(SLOW, "time t", &trace, "`--time-format '%d/%m/%Y %H:%M'` or `--time-format '%m/%d/%Y %H:%M'`");
    refusal(SLOW, "time t", &at(&["01.02.2031 08:30"]), "--time-format");
    refusal(SLOW, "time t", &at(&["17.05.30 08:30"]), "--time-format");
    assert_eq!(read(SLOW, "time t|format %d/%m/%Y %H:%M", &trace).steps(), 3);
    assert_eq!(read(SLOW, "time t|format %m/%d/%Y %H:%M", &trace).steps(), 30 * 1440 + 3);
    refusal(SLOW, "time t|format %Y-%m-%d", &trace, "line 2, column 1: `01/02/2031 23:59` does not fit");

    let mut times = vec!["12/02/2031 23:59"; 20_000];
    times.push("13/02/2031 00:01");
    assert_eq!(read(SLOW, "time t", &at(&times)).steps(), 3);
    refusal(SLOW, "time t", &at(&["13/02/2031", "02/14/2031"]), "another order");
}

#[test]
fn formats_are_those_of_strftime() {
    for (format, first, last) in [
        ("%Y%m%d%H%M%S", "20310517235959", "20310518000001"),
        ("%d.%m.%y %H:%M:%S.%f", "01.02.31 08:30:00.500000", "01.02.31 08:30:02.500000"),
        ("%Y-%m-%dT%H:%M:%S%z", "2031-05-17T08:30:00Z", "2031-05-17T10:30:02+02:00"),
        ("%F %T %Z", "2031-05-17 08:30:00 UTC", "2031-05-17 08:30:02 UTC"),
        ("%b %e %T", "May  7 23:59:59", "May  8 00:00:01"),
        ("%M:%S", "04:59", "05:01"),
        ("%s", "1900000000", "1900000002"),
    ] {
        let flags = format!("time t|format {format}");
        let outcome = read(SWITCH, &flags, &at(&[first, last]));
        assert_eq!(outcome.values, "0 0 1", "{format}");
        assert_eq!(read(SWITCH, &flags, &outcome.output).notes, "", "{}", outcome.output);
    }
}

#[test]
fn a_time_within_its_precision_of_a_step_is_at_that_step() {
    type Spelling = fn(f64) -> String;
    let spellings: [(&str, Spelling); 7] = [
        ("s", |tick| format!("{:.18e}", 1.9e9 + tick * 0.1)),
        ("s", |tick| format!("{:.9}", 1.9e9 + 0.3 + tick * 0.1)),
        ("s", |tick| format!("{}", 1_900_000_000.123 + tick * 0.1)),
        ("s", |tick| format!("{}", f64::from((tick * 0.1) as f32))),
        ("ms", |tick| format!("{:?}", (1.9e9 + 0.7 + tick * 0.1) * 1e3)),
        ("ns", |tick| format!("{:.18e}", 1.9e18 + tick * 1e8)),
        ("excel", |tick| format!("{:.10}", 47_000.3 + tick / 864_000.0)),
    ];
    for (unit, spell) in spellings {
        let trace = at(&Vec::from_iter((0..100).map(|tick| spell(tick.into()))));
        let outcome = read(FAST, &format!("time t|unit {unit}"), &trace);
        assert_eq!((outcome.output, outcome.notes.as_str()), (trace, ""));
    }
    // These are more precise than their distance from the step.
    assert_eq!(read(FAST, "time t", &at(&["1900000000", "1900000000.100000001"])).values, "0 0");
    assert_eq!(read(FAST, "time t", &at(&["0", "0.1000001"])).values, "0 0");
    assert_eq!(read(FAST, "time t|unit ns", &at(&["1900000000000000000", "1900000000100000001"])).values, "0 0");
}

#[test]
fn a_zone_is_followed_across_its_clock_changes() {
    let berlin = |times: &[&str]| at(&Vec::from_iter(times.iter().map(|time| format!("2031-{time}[Europe/Berlin]"))));
    let spring = read(SWITCH, "time t", &berlin(&["03-30T01:59:59", "03-30T03:00:01"]));
    assert!(spring.steps() == 3 && spring.output.contains("\n2031-03-30T03:00:00[Europe/Berlin];0\n"));
    let autumn = read(SWITCH, "time t", &berlin(&["10-26T02:59:59", "10-26T02:00:00", "10-26T02:00:01"]));
    assert_eq!((autumn.values.as_str(), autumn.notes.as_str()), ("0 1 0", ""));
    let hourly = berlin(&["10-26T01:00", "10-26T02:00", "10-26T02:00", "10-26T03:00"]);
    assert_eq!(read(&SLOW.replace("1min", "1h"), "time t", &hourly).values, "0 1 0 1");
    assert!(read(SLOW, "time t", &berlin(&["10-26T02:30", "10-26T03:00"])).notes.contains("came twice"));
    refusal(SWITCH, "time t", &berlin(&["03-30T02:30"]), "never came");
    refusal(SWITCH, "time t", &at(&["2031-03-30T02:30[Middle/Earth]"]), "not known");
}

#[test]
fn a_clock_that_goes_back_is_not_taken_for_unsorted_rows() {
    let leap = at(&["2016-12-31T23:59:59.5Z", "2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"]);
    let outcome = read(&FAST.replace("100ms", "500ms"), "time t", &leap);
    assert!(outcome.values == "0 1 1 0" && outcome.output.contains("23:59:60.5Z;1"), "{outcome:?}");
    assert_eq!(read(SWITCH, "time t", &at(&["08:30:59", "08:30:60", "08:31:01"])).values, "0 1 0");
    for (times, advice) in [
        (["2031-10-26 02:59:59", "2031-10-26 02:00:00"], "clocks went back"),
        (["11/16/2031 1:59 AM", "11/16/2031 1:00 AM"], "clocks went back"),
        (["1483228799.9", "1483228799.0"], "leap second"),
        (["23:59:59", "00:00:00"], "midnight"),
    ] {
        assert!(!refusal(SWITCH, "time t", &at(&times), advice).contains("sort"));
    }
    refusal(SWITCH, "time t", &at(&["2031-10-26 12:00:05", "2031-10-26 12:00:00"]), "sort the rows");
}

/// Gives one line for each read, as a controller does, and records how many steps were answered before each.
struct Controller<'a> {
    lines: std::str::SplitInclusive<'a, char>,
    steps: &'a Cell<usize>,
    answered: &'a mut Vec<usize>,
}

impl Read for Controller<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.answered.push(self.steps.get());
        self.lines.next().unwrap_or_default().as_bytes().read(buffer)
    }
}

#[test]
fn a_live_source_is_never_kept_waiting() {
    let live = |spec: &str, flags: &str, trace: &str| {
        let steps = Cell::new(0);
        let mut answered = Vec::new();
        let source = Controller { lines: trace.split_inclusive('\n'), steps: &steps, answered: &mut answered };
        let result = read_from(source, spec, flags, || steps.set(steps.get() + 1));
        (answered, result.err().map_or(String::new(), |error| error.to_string()))
    };
    for times in [["47000", "47001", "47002"], ["17.05.2031 08:30:00", "17.05.2031 08:30:01", "17.05.2031 08:30:02"]] {
        assert_eq!(live(SWITCH, "time t", &at(&times)), (vec![0, 0, 0, 1, 2], String::new()));
    }
    let (answered, error) = live(SWITCH, "time t", &at(&["01/02/2031 08:30:00", "01/02/2031 08:30:01"]));
    assert!(answered.len() == 2 && error.contains("--time-format"));
    let (answered, error) = live(TANK, "", "flow;n\r\n1.200;1\r\n2;1\r\n1.200,5;1\r\n");
    assert!(answered == [0, 0, 1, 2] && error.contains("`1.200` at line 2 may have been misread"), "{error}");
}

#[test]
fn thousands_separators_are_told_from_decimal_marks() {
    for (trace, values) in [
        ("flow,n\n\"1,200.5\",\"1,200\"\n1.200,\"12,34,567\"\n", "1200.5,1200 1.2,1234567"),
        ("flow;n\n1.200;1.000\n-1.200,5;1.234.567\n", "1200.0,1000 -1200.5,1234567"),
        ("flow;n\n1.200;1\n0,5;1\n", "1200.0,1 0.5,1"),
        ("flow;n\n1,200;1.200\n", "1.2,1200"),
        ("flow;n\n1.200;1.000\n0.5;1\n", "1.2,1 0.5,1"),
        ("flow\tn\n1,200\t1,000\n1,200.5\t1\n", "1200.0,1000 1200.5,1"),
        ("flow;n\n1\u{a0}200,5;1 200\n1'200.5;1’200\n", "1200.5,1200 1200.5,1200"),
        ("{\"flow\":\"1,200.5\",\"n\":1}\n", "1200.5,1"),
    ] {
        assert_eq!(read(TANK, "", trace).values, values, "{trace}");
    }
    assert_eq!(read(TANK, "", "flow;n\n1.200;1\n2.000,5;1\n").output, "flow;n\n1100,5;1\n1100,5;1\n");
    assert_eq!(read(TANK, "", "flow,n\n\"1,200\",1\n").output, "flow,n\n\"1100.5\",1\n");
    assert!(read(TANK, "", "flow;n\n1.200;1\n").notes.contains("`.` was read as the decimal mark"));
    assert_eq!(read(TANK, "", "flow\tn\n1.200\t1\n").notes, "");
    refusal(TANK, "", "flow;n\n0.5;1\n1.200,5;1\n1.200;1\n", "line 4, column 1: `1.200` is ambiguous");
    for number in ["1,20", "12,00.5", "0,200", "1,2000", "1.200,5", "1 2"] {
        refusal(TANK, "", &format!("flow,n\n\"{number}\",1\n"), "not a finite number");
    }
}

#[test]
fn marks_of_missing_values() {
    for mark in ["null", "NULL", "None", "undefined", "unknown", "unavailable", "<NA>"] {
        refusal(ROOM, "", &format!("window,heater\n{mark},{mark}\n"), "a missing value");
        assert_eq!(read(ROOM, "missing hold", &format!("window,heater\n1,0\n{mark},{mark}\n")).values, "1,0 1,0");
        refusal(ROOM, "episode e", &format!("e,window,heater\n{mark},1,0\n"), "the episode is missing");
    }
    let modes = "components.c.outputs = { m = ['on', 'unknown', 'None'] }\nrules = {}";
    assert_eq!(read(modes, "missing hold|na on", "m\non\nUNKNOWN\nnone\nnull\n").values, "on unknown None None");

    let trace = "flow,n\n5,1\n-999.0,9999\nerr,\"-\"\n";
    assert_eq!(read(TANK, "missing hold|na -999,9999,ERR,-", trace).output, "flow,n\n5,1\n5,1\n5,1\n");
    refusal(TANK, "na -999", trace, "line 3, column 1: `flow` is `-999.0`, a missing value");
    assert_eq!(read(TANK, "missing false|na -999", "{\"flow\":-999,\"n\":1}\n").values, "0.0,1");
    assert_eq!(read(ROOM, "missing false", r#"{"window":NaN,"heater":1,"range":-Infinity}"#).values, "0,1");
    assert_eq!(read(ROOM, "missing false|na -", "window,heater\n-,-\n1,0\n").values, "0,0 1,0");
    assert_eq!(read(ROOM, "missing false", "t,window,heater\ns,none,none\n0,1,0\n").values, "1,0");
}

#[test]
fn annotations_are_no_steps_wherever_they_stand() {
    let table = "#group,true,true\n#datatype,boolean,boolean\n#default,,\n,window,heater\n,false,true\n";
    for flags in ["", "missing hold"] {
        assert_eq!(read(ROOM, flags, &format!("{table}\n{table}")).values, "0,1 0,1");
    }
    assert_eq!(read(ROOM, "", "#max,1,1\nid,window,heater\n#7,0,1\n#max,1,1\n#min,0,0\n").values, "0,1 0,0");
    let long = "#group,false,true,false\n,_time,_field,_value\n";
    let trace = format!("{long},0,window,0\n,1,window,1\n\n{long},0,heater,1\n");
    assert_eq!(read(ROOM, "time _time|long _field,_value", &trace).values, "0,1 1,1");
}

#[test]
fn a_long_log_is_read_in_any_order() {
    let mut rows = ["heater,on,0", "heater,unknown,2", "heater,off,4", "window,off,0", "window,on,2.5", "door,ajar,5"];
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        rng.shuffle(&mut rows);
        let trace = format!("name,value,t\n{}\n", rows.join("\n"));
        let outcome = read(ROOM, "time t|long name,value|missing hold", &trace);
        assert_eq!(outcome.output, "t,window,heater\n0,off,on\n1,off,on\n2,off,on\n3.0,on,off\n4,on,off\n5,on,off\n");
        assert_eq!(outcome.notes, "the rows for `door` were left out, as the spec has no such signal");
        assert_eq!(read(ROOM, "time t|long name,value|missing false", &trace).values, "0,1 0,1 0,0 1,0 1,0 1,0");
        refusal(ROOM, "time t|long name,value", &trace, "column 2: `heater` is `unknown`, a missing value");
    }
}

#[test]
fn a_long_log_takes_every_other_option() {
    let long = "time t|long k,v";
    let json = "{\"t\":1,\"k\":\"window\",\"v\":true}\n{\"t\":0,\"k\":\"heater\",\"v\":true}\n";
    assert_eq!(
        read(ROOM, &format!("{long}|missing hold-or-false"), json).output,
        "{\"t\":0,\"window\":false,\"heater\":true}\n{\"t\":1,\"window\":true,\"heater\":false}\n"
    );
    let episodes = "e,t,k,v\nx,5,a,1\ny,0,a,0\nx,6,a,0\ny,0.5,a,1\n";
    let outcome = read(SWITCH, &format!("{long}|episode e"), episodes);
    assert!(outcome.output == "t,e,a\n5,x,1\n6,x,0\n0,y,0\n" && outcome.notes.contains("1 row, first at line 5"));
    let german = "t;k;v\n12.05.2031 23:59:59;flow;1.000\n13.05.2031 00:00;flow;0,5\n";
    assert_eq!(read(TANK, long, german).values, "1000.0,0 0.5,0");
    assert_eq!(read(SWITCH, long, "Title\nt,k,v\n,,[-]\n0,a,1\n# one, two, three\n,,\nt,k,v\n1,A,0\n").values, "1 0");

    for (trace, expected) in [
        ("t,k,v\n0,window,1\n1,heater,1\n", "line 2, column 1: `heater` has no value yet"),
        ("t,k,v\n0,window,1\n0,heatre,1\n", "no row for `heater`\n  help: did you mean `heatre`?"),
        ("t,k,v\n0,window,2\n", "line 2, column 3: `window` is `2`"),
        ("t,k,v\n0,,1\n", "name is missing"),
        ("t,k,v\n0,window\n", "the row is short"),
        ("t,k,val\n0,window,1\n", "no column `v`, which --long names"),
        ("0,window,1\nt,k,v\n", "this reads as a row"),
        ("t,k,v\n47000.5001,window,1\n47000.5,heater,1\n", "--time-unit"),
        ("t,k,v\n01/02/2031,window,1\n", "--time-format"),
    ] {
        refusal(ROOM, long, trace, expected);
    }
    refusal(ROOM, "", "t,k,v\n0,window,1\n", "--long NAME,VALUE");
}

#[test]
fn a_missing_member_is_filled_in_inside_its_array() {
    let lamps = "components.c.outputs = { 'l[1 to 3]' = 'bool' }\nrules.r = 'G(l[1] -> !l[3])'";
    let robots = "components.r = { for = 'i in 1 to 2', outputs = ['x'] }\nrules.r = 'G !(r[1].x & r[2].x)'";
    let grid = "components.c.outputs = { 'g[1 to 2][1 to 2]' = 'bool' }\nrules.r = 'G !(g[1][2] & g[2][2])'";
    for (spec, rows, last_row) in [
        (lamps, r#"{"l":[1]}"#, r#"{"l":[1,false,false]}"#),
        (lamps, r#"{"l":[]}"#, r#"{"l":[false,false,false]}"#),
        (lamps, r#"{"l":[0,1,1]} {"t":2}"#, r#"{"t":2,"l":[0,1,1]}"#),
        (lamps, r#"{"l":[0,1,1]} {"l":null}"#, r#"{"l":[0,1,1]}"#),
        (lamps, r#"{"l[1]":1}"#, r#"{"l[1]":1,"l[3]":false}"#),
        (lamps, r#"{"l[1]":1,"l[3]":0} {}"#, r#"{"l[1]":1,"l[3]":0}"#),
        (robots, r#"{"r":[{"x":1}]}"#, r#"{"r":[{"x":1},{"x":false}]}"#),
        (robots, r#"{"r":[null,{}]}"#, r#"{"r":[{"x":false},{"x":false}]}"#),
        (robots, r#"{"r":[{"x":1},{"x":0}]} {}"#, r#"{"r":[{"x":1},{"x":0}]}"#),
        (grid, r#"{"g":[[1]]}"#, r#"{"g":[[1,false],[false,false]]}"#),
        (grid, r#"{"g":[1,1]}"#, r#"{"g":[1,1,false,false]}"#),
    ] {
        let outcome = read(spec, "missing hold-or-false", &rows.replace(' ', "\n"));
        assert_eq!(outcome.output.lines().last(), Some(last_row), "{rows}");
        assert_eq!(read(spec, "", &outcome.output).values, outcome.values);
    }
}

#[test]
fn an_enum_of_numbers_takes_other_spellings_of_them() {
    let gears = "components.c.outputs = { gear = ['1', '2', 'R'] }\nrules = {}";
    assert_eq!(read(gears, "", "gear\n2.0\n1\n").values, "2 1");
}
