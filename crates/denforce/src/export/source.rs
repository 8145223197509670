//! The source file as it grows: tables, types, functions, and the parts of `runtime.c` that these use.

use super::code::{Body, Definition, Member, mentions, total_size};
use super::names::Names;
use super::tables::{SearchSize, Tables};
use crate::{Error, Result};

const RUNTIME: &str = include_str!("runtime.c");
/// What starts each part of it.
const PART_MARK: &str = "\n/*@ ";

/// More working memory than this is no enforcer for a chip.
const MOST_SEARCH_BYTES: usize = 64 << 20;

pub(super) struct Source<'a> {
    pub names: &'a Names,
    pub tables: Tables,
    /// For the header: private types, and the members of the state.
    pub types: String,
    pub members: Vec<Member>,
    /// For one node of `mesh`: its neighbours.
    pub neighbours: Vec<usize>,
    /// In bytes.
    pub longest_message: usize,
    functions: String,
    /// For the header's bounds on the work of a step: the lines in the functions, and the paths that they follow.
    pub statements: usize,
    pub paths: Paths,
}

/// How many paths through a diagram are followed.
#[derive(Clone, Copy, Default)]
pub(super) struct Paths {
    /// If nothing is to be corrected.
    pub clean: u128,
    pub worst: u128,
}

impl Paths {
    pub fn add(&mut self, more: Self) {
        self.clean = self.clean.saturating_add(more.clean);
        self.worst = self.worst.saturating_add(more.worst);
    }
}

impl<'a> Source<'a> {
    pub fn new(names: &'a Names) -> Self {
        Self {
            names,
            tables: Tables::default(),
            types: String::new(),
            members: Vec::new(),
            neighbours: Vec::new(),
            longest_message: 0,
            functions: String::new(),
            statements: 0,
            paths: Paths::default(),
        }
    }

    /// Adds a function. It may call only those that were added before it.
    pub fn define(&mut self, signature: &str, body: &Body) {
        let text = body.lines.join("\n");
        self.statements += text.lines().count();
        self.functions += &format!("\n{signature} {{\n");
        for parameter in parameter_names(signature) {
            if !mentions(&text, parameter) {
                self.functions += &format!("    (void){parameter};\n");
            }
        }
        let mut depth = 1;
        for line in &body.lines {
            if line.starts_with('}') {
                depth -= 1;
            }
            self.functions += &format!("{}{line}\n", "    ".repeat(depth));
            if line.ends_with('{') {
                depth += 1;
            }
        }
        debug_assert_eq!(depth, 1, "each block is closed");
        self.functions += "}\n";
    }

    /// The source file, in which `$name` still stands for the prefix.
    pub fn text(&self) -> Result<String> {
        self.check_limits()?;
        let mut definitions = self.tables.definitions(total_size(&self.members));
        definitions.extend(runtime_parts(&self.tables.search));
        // A part that nothing uses would draw a warning. Each uses only earlier ones, so one pass from the end will do.
        let mut text = self.functions.clone();
        for definition in definitions.iter().rev() {
            if mentions(&text, definition.name) {
                let blank_line = if definition.text.lines().count() > 1 { "\n" } else { "" };
                text.insert_str(0, &format!("{blank_line}{}", definition.text));
            }
        }
        let math = if self.needs_math() { "\n#include <math.h>\n" } else { "" };
        Ok(format!("{}{math}\n{text}", runtime_preamble()))
    }

    /// Whether it calls a function of `<math.h>`.
    pub fn needs_math(&self) -> bool {
        ["sqrt", "pow", "exp", "log", "sin", "cos"].iter().any(|function| mentions(&self.functions, function))
    }

    fn check_limits(&self) -> Result<()> {
        if u64::try_from(self.tables.search.largest_cost).is_err() {
            let message = "the cost of a correction can need more than 64 bits, which C cannot hold exactly";
            return Err(Error::limit(message).with_help("use smaller costs"));
        }
        if self.tables.search_bytes() > MOST_SEARCH_BYTES {
            return Err(Error::limit("the search for a correction can need more than 64 MiB")
                .with_help("export it with `--algorithm mesh`, or compare fewer wide numbers"));
        }
        Ok(())
    }
}

fn parameter_names(signature: &str) -> impl Iterator<Item = &str> {
    let parameters = signature.split(['(', ')']).nth(1).expect("a signature has parentheses");
    parameters.split(',').filter_map(|parameter| parameter.rsplit([' ', '*']).next())
}

/// What `runtime.c` has between its opening comment and its first part.
fn runtime_preamble() -> &'static str {
    let (start, _) = RUNTIME.split_once(PART_MARK).expect("the runtime has parts");
    let (_, preamble) = start.split_once("*/\n").expect("the runtime opens with a comment");
    preamble
}

fn runtime_parts(search: &SearchSize) -> Vec<Definition> {
    let mut parts = Vec::new();
    for part in RUNTIME.split(PART_MARK).skip(1) {
        let (name, text) = part.split_once(" */\n").expect("a mark is a comment on a line of its own");
        parts.push(Definition { name, text: lines_for(search, text) });
    }
    parts
}

/// Resolves the `@if`, `@else` and `@end` marks in a part. They do not nest.
fn lines_for(search: &SearchSize, part: &str) -> String {
    let mut text = String::new();
    let mut is_kept = true;
    for line in part.split_inclusive('\n') {
        match line.trim() {
            "/*@if real outputs */" => is_kept = search.has_real_outputs,
            "/*@if varying costs */" => is_kept = search.has_varying_costs,
            "/*@if varying order */" => is_kept = search.has_varying_order,
            "/*@if varying costs or order */" => is_kept = search.has_varying_costs || search.has_varying_order,
            "/*@else */" => is_kept = !is_kept,
            "/*@end */" => is_kept = true,
            _ if is_kept => text += line,
            _ => {}
        }
    }
    text
}
