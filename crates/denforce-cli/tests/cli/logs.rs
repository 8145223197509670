//! The flags that say how a log is read.

use crate::Scratch;

const RULE: &str = "G(open -> !heat)";

#[test]
fn each_command_takes_the_flags_of_a_log() {
    let scratch = Scratch::with(&[]);
    let log = "id,state,at\nheat,1,1900000000000\nheat,-1,1900000001000\nopen,0,1900000000000\nopen,1,1900000002000\n";
    let with = |command: &[&str], more: &[&str]| {
        let flags = ["-f", RULE, "--time", "at", "--long", "id,state", "--na", "-1,ERR", "--missing", "hold"];
        scratch.run(&[command, &flags, more].concat(), log)
    };
    with(&["monitor"], &[]).expect(2, "--time-unit ms");
    let unit = ["--time-unit", "ms"];
    assert_eq!(with(&["monitor", "--json"], &unit).expect(1, "").json()["step"], 3);
    assert!(with(&["explain"], &unit).expect(0, "").stdout.contains("Step 3"));
    let output = with(&["run"], &unit).expect(0, "").stdout;
    assert_eq!(output, "at,open,heat\n1900000000000,0,1\n1900000001000,0,1\n1900000002000,1,0\n");
}

#[test]
fn a_format_settles_the_day_and_the_month() {
    let scratch = Scratch::with(&[]);
    let log = "at,open,heat\n01/02/2031 23:59:59,0,1\n02/02/2031 00:00:00,1,1\n";
    scratch.run(&["monitor", "-f", RULE, "--time", "at"], log).expect(2, "--time-format");
    let flags = ["monitor", "--json", "-f", RULE, "--time", "at", "--time-format", "%d/%m/%Y %H:%M:%S"];
    assert_eq!(scratch.run(&flags, log).expect(1, "").json()["step"], 2);
    scratch.run(&["monitor", "-f", RULE, "--long", "id,state"], log).expect(2, "--time");
}
