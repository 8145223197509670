//! A deadline across nodes, after an outage that is longer than a message's window.
//!
//! In each spec a deadline starts unless `a & b` held shortly before. It always does, but a node's copy of that memory
//! starts from zero after the outage. The deadline that this starts in the copy must not outlive the recovery.

use std::process::Command;

use denforce::export::{self, Options};
use denforce::{Algorithm, Budget, Spec, Value};

use super::step_nodes;
use crate::support::compile;

const OUTPUTS: &str = "components.x = { outputs = ['a'], fallback.a = 'true' }
components.y = { outputs = ['b'], fallback.b = 'true' }
components.z.outputs = ['c']\n";
const INPUTS: &str = "components = { x.inputs = ['a'], y.inputs = ['b'], z.inputs = ['c'] }\nrules.r = 'G true'\n";
const TRIGGER: &str = "Y true & !O[1,3](a & b)";

fn specs() -> [Spec; 4] {
    [
        format!("{OUTPUTS}rules.r = 'G({TRIGGER} -> F[0,5] c)'"),
        // Other joint registers read this deadline's timer, and one of them is a deadline again.
        format!("{OUTPUTS}rules.r = 'G({TRIGGER} -> (X[2] c) U[0,5] c)'"),
        format!("{OUTPUTS}rules.r = 'G({TRIGGER} -> (F[0,9] (c & a)) U[0,5] c)'"),
        format!("{INPUTS}assumptions.soon = 'G({TRIGGER} -> F[0,5] c)'"),
    ]
    .map(|text| Spec::parse(&text).unwrap())
}

/// Nothing is heard from step 5 to step 39, and `c` is proposed at step 60 alone.
#[test]
fn the_nodes_rejoin_with_no_deadline_running() {
    for spec in specs() {
        let program = compile(&spec, Algorithm::Mesh).unwrap();
        let mut nodes = [0, 1, 2].map(|component| program.local_enforcer(component));
        for step in 1..=60 {
            let proposals = [true, true, step == 60].map(Value::from);
            let decisions = step_nodes(&mut nodes, &proposals, |_| (5..40).contains(&step));
            assert_eq!(decisions, proposals, "step {step}: {spec:?}");
        }
    }
}

/// The same run. Its exit status is the first step that goes wrong.
const MAIN: &str = r#"
#include "x.h"
#include "y.h"
#include "z.h"
#define PASS(from, out, to, in) \
    if (!to##_receive(&to, in, bytes, from##_message(&from, out, bytes))) return step;
int main(void) {
    static x_state x; static y_state y; static z_state z;
    uint8_t bytes[X_MESSAGE_BYTES + Y_MESSAGE_BYTES + Z_MESSAGE_BYTES];
    x_init(&x); y_init(&y); z_init(&z);
    for (int step = 1; step <= 60; step++) {
        x_signals a = {true}; y_signals b = {true}; z_signals c = {step == 60};
        if (x_propose(&x, &a) || y_propose(&y, &b) || z_propose(&z, &c)) return step;
        if (step < 5 || step >= 40) {
            PASS(x, 0, y, 0) PASS(x, 1, z, 0) PASS(y, 0, x, 0) PASS(y, 1, z, 1) PASS(z, 0, x, 1) PASS(z, 1, y, 1)
        }
        if (x_decide(&x, &a) || y_decide(&y, &b) || z_decide(&z, &c)) return step;
        if (!a.a || !b.b || c.c != (step == 60)) return step;
    }
    return 0;
}"#;

#[test]
fn so_do_the_nodes_in_c() {
    for spec in specs() {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(directory.path().join("main.c"), MAIN).unwrap();
        for (component, name) in ["x", "y", "z"].into_iter().enumerate() {
            let mut options = Options::named(name);
            options.component = Some(component);
            for file in export::c(&spec, Algorithm::Mesh, Budget::default(), &options).unwrap() {
                std::fs::write(directory.path().join(file.name), file.text).unwrap();
            }
        }
        let arguments = "-std=c99 -Wall -Wextra -Werror -o program main.c x.c y.c z.c".split(' ');
        assert!(Command::new("cc").current_dir(&directory).args(arguments).status().unwrap().success());
        assert_eq!(Command::new(directory.path().join("program")).status().unwrap().code(), Some(0), "{spec:?}");
    }
}
