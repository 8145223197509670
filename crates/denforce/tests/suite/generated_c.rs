//! The generated C against the library, built with every warning and sanitizer.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use denforce::export::{self, Options};
use denforce::{Algorithm, Budget, ErrorKind, Event, Spec, Value};
use fastrand::Rng;

use crate::support::random::{Case, Language};
use crate::support::systems::{System, regular, spells};
use crate::support::typed::{COMPONENTS, random_event, truth};
use crate::support::{cases, compile, enforce, random_events};

/// Writes the files, and builds them with `more` into `program`.
pub fn build(directory: &Path, spec: &Spec, algorithm: Algorithm, options: &Options, more: Option<&str>) -> Command {
    let files = export::c(spec, algorithm, Budget::default(), options).unwrap();
    let files: Vec<_> =
        files.iter().map(|file| (&*file.name, &*file.text)).chain(more.map(|text| ("main.c", text))).collect();
    files.iter().for_each(|(name, text)| std::fs::write(directory.join(name), text).unwrap());
    let flags = "-std=c99 -O1 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror -fsanitize=address,undefined -fno-sanitize-recover=all -o program";
    let built = Command::new("cc")
        .current_dir(directory)
        .args(flags.split(' '))
        .args(files.iter().map(|file| file.0).filter(|name| name.ends_with(".c")))
        .arg("-lm")
        .output()
        .unwrap();
    assert!(built.status.success(), "{}\n{spec:?}", String::from_utf8_lossy(&built.stderr));
    let mut program = Command::new(directory.join("program"));
    program.env("ASAN_OPTIONS", "detect_leaks=0");
    program
}

fn csv(spec: &Spec, trace: &[Event]) -> String {
    let quoted = |text: String| {
        if text.contains([',', '"', '\n']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
    };
    let cell = |value: Value| {
        if let Value::Bool(value) = value { u8::from(value).to_string() } else { quoted(value.to_string()) }
    };
    let rows = trace.iter().map(|event| (0..event.len()).map(|signal| cell(spec.value(event, signal))).collect());
    [spec.propositions().iter().map(|signal| quoted(signal.name().to_owned())).collect()]
        .into_iter()
        .chain(rows)
        .map(|row: Vec<_>| row.join(",") + "\n")
        .collect()
}

/// False if the spec is refused.
pub fn replays(spec: &Spec, algorithm: Algorithm, trace: &[Event]) -> bool {
    let Ok(program) = compile(spec, algorithm) else { return false };
    let (directory, mut options, expected) =
        (tempfile::tempdir().unwrap(), Options::named("e"), enforce(&program, trace));
    options.has_replay = true;
    std::fs::write(directory.path().join("trace.csv"), csv(spec, trace)).unwrap();
    let output = build(directory.path(), spec, algorithm, &options, None)
        .arg(directory.path().join("trace.csv"))
        .output()
        .unwrap();
    let context = format!("{}\n{spec:?}\n{}", String::from_utf8_lossy(&output.stderr), csv(spec, trace));
    assert_eq!(
        (String::from_utf8_lossy(&output.stdout).into_owned(), output.status.code()),
        (csv(spec, &expected), Some((expected.len() < trace.len()).into())),
        "{context}"
    );
    true
}

pub fn replay_so_many(count: u64, case: impl Fn(u64) -> bool) {
    assert_eq!(
        (0..20 * cases(count)).filter(|&seed| case(seed)).take(cases(count) as usize).count() as u64,
        cases(count)
    );
}

#[test]
fn boolean_specs_replay() {
    replay_so_many(12, |seed| {
        let mut case = Case::new(seed, Language::Full);
        let trace = case.trace(60);
        replays(&case.spec, if seed % 3 == 0 { Algorithm::Mesh } else { Algorithm::Compiled }, &trace)
    });
}

#[test]
fn typed_systems_replay() {
    replay_so_many(12, |seed| {
        let mut rng = Rng::with_seed(seed);
        let system = System::new(&mut rng, 3);
        replays(
            &system.spec,
            if seed % 2 == 0 { Algorithm::Mesh } else { Algorithm::Compiled },
            &Vec::from_iter((0..60).map(|_| system.random_event(&mut rng))),
        )
    });
}

#[test]
fn any_term_replays() {
    replay_so_many(8, |seed| {
        let mut rng = Rng::with_seed(seed);
        let text = (0..3).fold(COMPONENTS.to_owned(), |text, rule| {
            text + &format!("rules.r{rule} = 'G(panic | {})'\n", truth(&mut rng, 2).0)
        });
        let spec = Spec::parse(&(text + "costs.panic = 7")).unwrap();
        replays(&spec, Algorithm::Compiled, &Vec::from_iter((0..60).map(|_| random_event(&mut rng, &spec))))
    });
}

#[test]
fn timers_and_machines_replay() {
    replay_so_many(2, |seed| {
        let mut rng = Rng::with_seed(seed);
        let text = regular(&mut rng);
        let size = text.split(['\'', ' ']).find(|word| word.parse().is_ok_and(|size: u32| size > 1)).unwrap();
        let spec = Spec::parse(
            &text
                .replace(&format!("0 to {size}"), "0 to 2")
                .replace(&format!("% {}]", size.parse::<u32>().unwrap() + 1), "% 3]"),
        )
        .unwrap();
        replays(&spec, if seed % 2 == 0 { Algorithm::Mesh } else { Algorithm::Compiled }, &spells(&mut rng, &spec, 200))
    });
}

#[test]
fn any_name_and_the_widest_types_stay_harmless() {
    let spec = Spec::parse(r#"
        components.c.inputs = { g = "real", 'a */ b /* ??/ $name \' = "-9223372036854775807 to -9223372036854775800" }
        components.c.outputs = { int = "0 to 4294967295", Int = "-128 to 127", EOF = ["*/", 'a"b,c', "ü", "Ü"], "3" = "bool", "ж" = "real" }
        rules.r = 'G(abs(int - prev(int)) <= 10 & Int < 5 & EOF != prev(EOF) | !Y true) & G(g % 0.7 < min(g * g, prev(g)) -> "3" & ж > 1e300)'"#).unwrap();
    let mut rng = Rng::with_seed(1);
    let event = |_| {
        spec.typed_event([
            ("int", Value::from(rng.i64(0..1 << 32))),
            ("Int", rng.i64(-128..128).into()),
            ("g", (rng.f64() * 4.0 - 2.0).into()),
        ])
        .unwrap()
    };
    assert!(replays(&spec, Algorithm::Compiled, &Vec::from_iter((0..40).map(event))));
}

#[test]
fn what_c_cannot_do_is_refused_with_the_reason() {
    let dear = Spec::parse("components.c.outputs.x = '0 to 4294967295'\nrules.r = 'G(x < 9)'\ncosts.x = 1000000000000")
        .unwrap();
    for (algorithm, name, kind, reason) in [
        (Algorithm::Compiled, "e", ErrorKind::Limit, "64 bits"),
        (Algorithm::Local, "e", ErrorKind::Invalid, "heap"),
        (Algorithm::Mesh, "../e", ErrorKind::Invalid, "cannot name"),
    ] {
        let error = export::c(&dear, algorithm, Budget::default(), &Options::named(name)).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(reason), "{error}");
    }
}

/// Speaks for the node `x`: `p A P` proposes and prints its messages, `r N HEX` receives, and `d` decides.
const DRIVER: &str = r#"
#include "e.h"
#include <stdio.h>
int main(void) {
    e_state state; e_signals signals; uint8_t bytes[E_MESSAGE_BYTES]; char command; unsigned a, b;
    e_init(&state);
    while (scanf(" %c %u %u", &command, &a, &b) == 3) {
        if (command == 'p') {
            signals.a = a; signals.p = b;
            if (e_propose(&state, &signals) != E_OK || e_propose(&state, &signals) != E_ORDER) return 1;
            for (size_t link = 0; link < E_NEIGHBOURS; link++) {
                size_t length = e_message(&state, link, bytes);
                for (size_t at = 0; at < length; at++) printf("%u ", bytes[at]);
                puts("");
            }
        } else if (command == 'r') {
            for (unsigned at = 0; at < b; at++) if (scanf("%hhu", &bytes[at]) != 1) return 1;
            printf("%d\n", e_receive(&state, a, bytes, b));
        } else {
            if (e_decide(&state, &signals) != E_OK) return 1;
            printf("%d %d\n", signals.a, signals.p);
        }
        fflush(stdout);
    }
    return 0;
}"#;

#[test]
fn a_c_node_among_rust_nodes_does_what_a_rust_node_would_under_loss_and_damage() {
    let rules = [
        "G(b -> H[0,2] !a) & G(a + b + c <= 1)",
        "G(a -> H[1,4] !(c & b))'\nrules.s = 'G(p & b -> X[2] !a)",
        "G(a -> !(p S (c & b)))",
        "G(p -> !O[0,70](b & c & Y a))",
        "G(count[0,29](a & b) <= 3)",
        "G(count[0,299](a & b) <= 30)",
        "G(sum[0,19](a + 2 * b) <= 25)",
        "G(heat + b <= 4)'\ncomponents.x.derived.heat.type = '0 to 7'\ncomponents.x.derived.heat.is = 'prev(heat) + 2 * a - 1",
    ];
    for seed in 0..cases(8) {
        let spec = Spec::parse(&format!(
            "components.y.outputs = ['b']\ncomponents.x.outputs = ['a', 'p']\ncomponents.z.outputs = ['c']\nrules.r = '{}'",
            rules[seed as usize % rules.len()]
        ))
        .unwrap();
        let (program, directory, mut options, mut rng) = (
            compile(&spec, Algorithm::Mesh).unwrap(),
            tempfile::tempdir().unwrap(),
            Options::named("e"),
            Rng::with_seed(seed),
        );
        options.component = Some(1);
        let mut child = build(directory.path(), &spec, Algorithm::Mesh, &options, Some(DRIVER))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut input, mut answers) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        let mut answer = || {
            answers.next().unwrap().unwrap().split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<u8>>()
        };
        let mut nodes = [0, 1, 2].map(|component| program.local_enforcer(component));
        for (step, event) in
            (0..20).flat_map(|_| random_events(&mut rng.fork(), &spec, 25)).collect::<Vec<_>>().iter().enumerate()
        {
            let mut messages = Vec::new();
            for (from, node) in nodes.iter_mut().enumerate() {
                node.propose(&Vec::from_iter(
                    spec.components()[from].propositions().iter().map(|&signal| event.get(signal)),
                ))
                .unwrap();
                messages.extend(std::iter::from_fn(|| node.poll_message()).map(|message| (from, message)));
            }
            writeln!(input, "p {} {}", u8::from(event.get(1)), u8::from(event.get(2))).unwrap();
            messages
                .iter()
                .filter(|message| message.0 == 1)
                .for_each(|(_, message)| assert_eq!(answer(), message.bytes));
            for (from, mut message) in
                messages.into_iter().filter(|_| !(100..190).contains(&step) && rng.u8(..5) > 0).collect::<Vec<_>>()
            {
                let at = rng.usize(..10 * message.bytes.len());
                message.bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << rng.u8(..8));
                let is_taken = nodes[message.to].receive(from, &message.bytes).is_ok();
                if message.to == 1 {
                    writeln!(
                        input,
                        "r {} {} {}",
                        from / 2,
                        message.bytes.len(),
                        message.bytes.iter().map(|byte| format!("{byte} ")).collect::<String>()
                    )
                    .unwrap();
                    assert_eq!(answer(), [u8::from(is_taken)]);
                }
            }
            let decisions =
                nodes.each_mut().map(|node| node.time_out().and_then(|()| node.poll_decision().unwrap()).unwrap());
            writeln!(input, "d 0 0").unwrap();
            assert_eq!(
                answer(),
                decisions[1].iter().map(|&value| u8::from(value)).collect::<Vec<_>>(),
                "seed {seed}, step {step}"
            );
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}
