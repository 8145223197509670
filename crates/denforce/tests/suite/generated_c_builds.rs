//! The generated C under users' names and compiler flags: it works, or it is refused with the reason.

use std::collections::BTreeSet;
use std::process::Command;

use denforce::export::{self, File, Options};
use denforce::{Algorithm, Budget, Spec};
use tempfile::TempDir;

const FLOW: &str = "components.pump.outputs.flow = 'real'\nrules.r = 'G(flow > 0)'";
const NODES: &str = "
    components = { x.outputs = ['a', 'open_message'], y.outputs = ['b'], z.outputs = ['c'] }
    rules.r = 'G(a -> !(open_message S (c & b)))'";

fn export(spec: &str, algorithm: Algorithm, name: &str, component: Option<usize>) -> denforce::Result<Vec<File>> {
    let mut options = Options::named(name);
    options.component = component;
    options.has_replay = true;
    export::c(&Spec::parse(spec).unwrap(), algorithm, Budget::default(), &options)
}

fn write(files: &[File]) -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    for file in files {
        std::fs::write(directory.path().join(&file.name), &file.text).unwrap();
    }
    directory
}

/// The error is what the compiler printed.
fn cc(directory: &TempDir, arguments: &str) -> Result<(), String> {
    let mut command = Command::new("cc");
    command.current_dir(directory).args(["-I.", "-Wall", "-Wshadow", "-Werror"]).args(arguments.split(' '));
    let output = command.output().unwrap();
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into_owned()) }
}

fn identifiers(text: &str) -> BTreeSet<&str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').collect()
}

#[test]
fn fast_math_is_refused_just_where_there_are_reals() {
    let reals = write(&export(FLOW, Algorithm::Compiled, "e", None).unwrap());
    let booleans = write(&export(NODES, Algorithm::Compiled, "double", None).unwrap());
    for flag in ["-ffast-math", "-Ofast", "-ffinite-math-only", "-D_M_FP_FAST"] {
        let message = cc(&reals, &format!("-fsyntax-only {flag} e.c")).unwrap_err();
        assert!(message.contains("the spec has reals, which need exact IEEE 754 arithmetic"), "{flag}: {message}");
        cc(&booleans, &format!("-fsyntax-only {flag} double.c")).unwrap();
    }
    cc(&reals, "-fsyntax-only -O3 -fno-math-errno -fno-trapping-math -ffp-contract=fast e.c").unwrap();
}

#[test]
fn the_parts_of_fast_math_that_gcc_reveals_are_refused() {
    let directory = write(&export(FLOW, Algorithm::Compiled, "e", None).unwrap());
    std::fs::write(directory.path().join("gcc.c"), "int claims_ieee = __GCC_IEC_559;").unwrap();
    if cc(&directory, "-fsyntax-only gcc.c").is_err() {
        return;
    }
    for flag in ["-funsafe-math-optimizations", "-freciprocal-math", "-fno-signed-zeros", "-fsingle-precision-constant"]
    {
        let message = cc(&directory, &format!("-fsyntax-only {flag} e.c")).unwrap_err();
        assert!(message.contains("reals"), "{flag}: {message}");
    }
}

#[test]
fn a_limit_at_zero_holds_in_a_program_that_is_only_linked_with_fast_math() {
    let directory = write(&export(FLOW, Algorithm::Compiled, "e", None).unwrap());
    let main = r#"
        #include "e.h"
        #include <string.h>
        int main(void) {
            e_state state; e_signals signals = {0.0}; uint64_t bits;
            e_init(&state);
            if (e_step(&state, &signals, &signals) != E_OK) return 2;
            memcpy(&bits, &signals.flow, sizeof bits);
            return bits != 1;
        }"#;
    std::fs::write(directory.path().join("main.c"), main).unwrap();
    cc(&directory, "-O2 -c e.c main.c").unwrap();
    cc(&directory, "-ffast-math e.o main.o -o program").unwrap();
    assert_eq!(Command::new(directory.path().join("program")).status().unwrap().code(), Some(0));
}

#[test]
fn a_name_that_would_hide_part_of_the_standard_library_is_refused() {
    for name in ["signal", "time", "math", "Time", "assert", "stdarg", "unistd", "alloca", "mtx", "pthread_mutex"] {
        let error = export(FLOW, Algorithm::Compiled, name, None).unwrap_err().to_string();
        assert!(error.contains("standard") && error.contains(&format!("{name}_enforcer")), "{error}");
    }
}

/// The names to try are read off the generated code, so a new function of the runtime is covered too.
#[test]
fn a_name_that_makes_the_header_declare_a_private_identifier_works() {
    let files = export(NODES, Algorithm::Mesh, "prefix", Some(0)).unwrap();
    let suffixes: Vec<_> =
        identifiers(&files[0].text).into_iter().filter_map(|word| word.strip_prefix("prefix_")).collect();
    let mut names = BTreeSet::new();
    for word in files.iter().flat_map(|file| identifiers(&file.text)) {
        names.extend(suffixes.iter().filter_map(|suffix| word.strip_suffix(suffix)?.strip_suffix('_')));
    }
    assert!(["open", "begin", "write"].iter().all(|name| names.contains(name)), "{names:?}");
    for name in names {
        for component in [Some(0), None] {
            let files = export(NODES, Algorithm::Mesh, name, component).unwrap();
            assert!(files[0].text.contains(&format!("void {name}_init({name}_state *state);")));
            assert!(files[0].text.contains("bool open_message;"));
            cc(&write(&files), &format!("-fsyntax-only {name}.c {name}_replay.c")).unwrap();
        }
    }
}

#[test]
fn a_neighbour_and_an_enum_value_never_share_a_constant() {
    let spec = "
        components = { x.outputs.to = ['down', 'up'], is_up.outputs = ['b'] }
        rules.r = 'G !(to = up & b)'";
    let files = export(spec, Algorithm::Mesh, "e", Some(0)).unwrap();
    assert!(files[0].text.contains("#define E_TO_IS_UP 1U") && files[0].text.contains("#define E_TO_IS_UP_ 0U"));
    cc(&write(&files), "-fsyntax-only e.c").unwrap();
}
