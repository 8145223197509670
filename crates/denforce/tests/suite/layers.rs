//! Dependencies between the library's modules point one way.

use std::path::Path;

/// Each may use only those before it. After a module come the names that the crate exports from it.
const LAYERS: &[&str] = &[
    "text printable",
    "error Error ErrorKind Result",
    "limits Budget Interrupt",
    "files read_text",
    "wire",
    "algorithm Algorithm Engine",
    "value Type Value",
    "event Event",
    "syntax",
    "formula",
    "spec Spec Component Proposition Rule",
    "step Step Record",
    "restrictions Restrictions Precision",
    "expand",
    "load FormulaSpec SpecOptions",
    "trace",
    "compile",
    "lanes",
    "wide",
    "role",
    "mesh",
    "token",
    "rewrite",
    "program Program",
    "diagnose",
    "protocol",
    "enforcer Enforcer",
    "export",
];

fn check(path: &Path, layer: usize) -> usize {
    if path.is_dir() {
        return std::fs::read_dir(path).unwrap().map(|entry| check(&entry.unwrap().path(), layer)).sum();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let code: String = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("//") && !path.to_string_lossy().ends_with("tests.rs"))
        .collect();
    let used = code.split("crate::").skip(1).flat_map(|rest| {
        let end =
            if rest.starts_with('{') { rest.find('}') } else { rest.find(|c: char| !c.is_alphanumeric() && c != '_') };
        rest[..end.unwrap()].split(['{', ',', ' ']).filter(|name| !name.is_empty())
    });
    used.inspect(|name| {
        assert!(
            LAYERS[..=layer].iter().any(|lower| lower.split(' ').any(|known| known == *name)),
            "{path:?} uses {name}"
        )
    })
    .count()
}

#[test]
fn no_module_reaches_up() {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let uses = entries.filter(|path| !path.ends_with("lib.rs")).map(|path| {
        let layer = LAYERS.iter().position(|layer| layer.split(' ').next() == path.file_stem().unwrap().to_str());
        check(&path, layer.unwrap_or_else(|| panic!("{path:?} has no layer")))
    });
    assert!(uses.sum::<usize>() > 300);
}
