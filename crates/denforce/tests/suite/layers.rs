//! Dependencies point one way: between the library's modules, and between the files of any folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Each may use only those before it. After a module come the names that the crate exports from it.
const LAYERS: &[&str] = &[
    "text printable",
    "error Error ErrorKind Result",
    "limits Budget Interrupt",
    "files read_text",
    "wire",
    "algorithm Algorithm Engine",
    "ratio",
    "value Steps Type Value",
    "event Event",
    "syntax",
    "formula",
    "spec Spec Component Proposition Rule",
    "restrictions Restrictions Precision",
    "expand",
    "load FormulaSpec SpecOptions",
    "trace",
    "compat",
    "cone",
    "bdd",
    "timetable",
    "translate",
    "words",
    "step Step Record",
    "derived DerivedSignal DerivedValues",
    "priorities",
    "order",
    "symbolic",
    "conflict",
    "lanes",
    "clauses",
    "integer",
    "linearise",
    "satisfy",
    "tours",
    "induction",
    "search",
    "word_checks",
    "precheck",
    "fast_path",
    "safe_set",
    "checker",
    "engine",
    "cautious",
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

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// The source files at or below a path, without those of unit tests.
fn sources(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return entries(path).flat_map(|entry| sources(&entry)).collect();
    }
    let name = path.to_string_lossy();
    if name.ends_with(".rs") && !name.ends_with("tests.rs") { vec![path.to_owned()] } else { Vec::new() }
}

/// The names that follow `prefix` in a file's code, up to its unit tests.
fn names_after(prefix: &str, file: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let is_code = |line: &&str| !line.trim_start().starts_with("//");
    let code = Vec::from_iter(code.lines().filter(is_code)).join(" ");
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut names = Vec::new();
    for rest in code.split(prefix).skip(1) {
        let list = rest.strip_prefix('{').map(|list| list.split('}').next().unwrap());
        let paths = list.map_or(vec![rest], |list| list.split(',').collect());
        names.extend(paths.iter().map(|path| path.trim_start().split(|c| !is_name(c)).next().unwrap().to_owned()));
    }
    names.retain(|name| !name.is_empty());
    names
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap().to_str().unwrap().to_owned()
}

#[test]
fn no_module_reaches_up() {
    let mut uses = 0;
    for module in entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).filter(|path| stem(path) != "lib") {
        let layer = LAYERS.iter().position(|layer| layer.split(' ').next().unwrap() == stem(&module));
        let lower = &LAYERS[..=layer.unwrap_or_else(|| panic!("{module:?} has no layer"))];
        for file in sources(&module) {
            for name in names_after("crate::", &file) {
                assert!(lower.iter().any(|layer| layer.split(' ').any(|known| known == name)), "{file:?} uses {name}");
                uses += 1;
            }
        }
    }
    assert!(uses > 300);
}

/// What each file or subfolder of a folder uses of the others. An item that `mod.rs` only re-exports counts for the
/// file that defines it.
fn uses_within(folder: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let members: Vec<_> = entries(folder).filter(|member| !sources(member).is_empty()).collect();
    let root = members.iter().find(|member| ["mod", "lib", "main"].contains(&&*stem(member)));
    let Some(root) = root else { return BTreeMap::new() };
    let root_text = std::fs::read_to_string(root).unwrap();
    let defines = |text: &str, name: &str| {
        let is_definition =
            |pair: &[&str]| ["struct", "enum", "trait", "type", "fn", "const"].contains(&pair[0]) && pair[1] == name;
        let items = text.lines().filter(|line| !line.starts_with([' ', '/']));
        items
            .map(|line| Vec::from_iter(line.split(|c: char| !c.is_alphanumeric() && c != '_')))
            .any(|words| words.windows(2).any(is_definition))
    };
    let owner = |name: &str| {
        let is_there = |member: &&PathBuf| {
            sources(member).iter().any(|file| defines(&std::fs::read_to_string(file).unwrap(), name))
        };
        let by_name = members.iter().find(|member| stem(member) == name);
        by_name
            .or(defines(&root_text, name).then_some(root))
            .or_else(|| members.iter().find(is_there))
            .map(|member| stem(member))
    };
    let absolute = match stem(root).as_str() {
        "mod" => format!("{}::", stem(folder)),
        _ => "crate::".to_owned(),
    };
    let mut uses = BTreeMap::new();
    for member in &members {
        let mut names = Vec::new();
        for file in sources(member) {
            let depth = file.strip_prefix(folder).unwrap().components().count() - usize::from(stem(&file) == "mod");
            if member == root {
                // What it only passes on is no use of its own.
                let passes_on = |name: &String| {
                    root_text.contains(&format!(" use self::{name}::"))
                        && !root_text.contains(&format!("\nuse self::{name}::"))
                };
                names.extend(names_after("self::", &file).into_iter().filter(|name| !passes_on(name)));
            } else {
                names.extend(names_after(&format!(" {}", "super::".repeat(depth)), &file));
                names.extend(names_after(&absolute, &file));
            }
        }
        let used = names.iter().filter_map(|name| owner(name)).filter(|used| *used != stem(member));
        uses.insert(stem(member), used.collect());
    }
    uses
}

fn folders(path: &Path) -> Vec<PathBuf> {
    entries(path).filter(|entry| entry.is_dir()).flat_map(|entry| folders(&entry)).chain([path.to_owned()]).collect()
}

#[test]
fn no_folder_has_a_circle() {
    let crates = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let library = crates.join("denforce/src");
    let (mut circles, mut edges) = (Vec::new(), 0);
    for folder in entries(crates).flat_map(|package| folders(&package.join("src"))).filter(|folder| *folder != library)
    {
        let mut uses = uses_within(&folder);
        edges += uses.values().map(BTreeSet::len).sum::<usize>();
        // Taking away files that use none of the rest, or that none of the rest uses, leaves only circles.
        while let Some(loose) = uses.iter().find_map(|(file, used)| {
            let is_tied =
                used.iter().any(|other| uses.contains_key(other)) && uses.values().any(|used| used.contains(file));
            (!is_tied).then(|| file.clone())
        }) {
            uses.remove(&loose);
        }
        if !uses.is_empty() {
            circles.push(format!("{}: {uses:?}", folder.strip_prefix(crates).unwrap().display()));
        }
    }
    assert!(circles.is_empty() && edges > 200, "{edges} uses; circles:\n{}", circles.join("\n"));
}
