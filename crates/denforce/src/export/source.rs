//! The source file as it grows: tables, types, functions, and the parts of `runtime.c` that these use.

use std::fmt::Write;

use denforce_runtime::codec::Port;
use denforce_runtime::group::Group;

use super::cells::{Cells, unsigned};
use super::logic::unrolled;
use super::names::Names;
use super::reals;
use super::space::Space;
use super::tables::Tables;
use crate::{Error, Result, Type};

/// More working memory than this is no enforcer for a chip.
const MOST_SEARCH_BYTES: usize = 64 << 20;

/// A diagram with at most so many nodes a level is also written out as statements.
const NARROW: usize = 6;

pub(super) struct Source<'a> {
    pub names: &'a Names,
    pub tables: Tables,
    /// For the header: types, and the members of the state with their sizes.
    pub types: String,
    pub members: Vec<(String, usize)>,
    /// For a node: its neighbours, and its longest message.
    pub neighbours: Vec<usize>,
    pub longest_message: usize,
    functions: String,
    pub statements: usize,
    /// The paths through a diagram that a step follows: with nothing to correct, and at worst.
    pub paths: [u128; 2],
}

/// A function that corrects the event in `bits`, and the most paths that it follows.
#[derive(Clone)]
pub(super) struct Corrector {
    pub name: String,
    pub paths: [u128; 2],
}

/// Whether the text has this identifier.
pub(super) fn mentions(text: &str, word: &str) -> bool {
    let is_apart = |c: Option<char>| c.is_none_or(|c| !c.is_ascii_alphanumeric() && !"_>.".contains(c));
    text.match_indices(word).any(|(at, _)| {
        is_apart(text[..at].chars().next_back())
            && text[at + word.len()..].chars().next().is_none_or(|c| !c.is_ascii_alphanumeric() && c != '_')
    })
}

impl<'a> Source<'a> {
    pub fn new(names: &'a Names) -> Self {
        let (tables, types, members, neighbours, functions) = Default::default();
        Self { names, tables, types, members, neighbours, longest_message: 0, functions, statements: 0, paths: [0; 2] }
    }

    /// Adds a function. A line that ends with `{` opens a block, and one that starts with `}` closes it.
    pub fn define(&mut self, signature: &str, body: &[String]) {
        let (text, mut depth) = (body.join("\n"), 1);
        let parameters = signature
            .split(['(', ')'])
            .nth(1)
            .unwrap_or("")
            .split(',')
            .filter_map(|parameter| parameter.rsplit([' ', '*']).next());
        let unused = parameters.filter(|name| !mentions(&text, name)).map(|name| format!("(void){name};"));
        _ = writeln!(self.functions, "\n{signature} {{");
        for line in unused.chain(body.iter().cloned()) {
            depth -= usize::from(line.starts_with('}'));
            _ = writeln!(self.functions, "{}{line}", "    ".repeat(depth));
            depth += usize::from(line.ends_with('{'));
        }
        self.functions += "}\n";
        self.statements += text.lines().count();
    }

    pub fn count(&mut self, paths: [u128; 2]) {
        self.paths = [0, 1].map(|case| self.paths[case].saturating_add(paths[case]));
    }

    /// Defines `name(cells, bits, memory)`, which puts values into bits.
    pub fn loader(&mut self, name: &str, cells: &Cells, port: &Port, space: &Space) {
        let body = cells.load(self, port, space);
        let memory = if reals::remembered(&port.codec.free) > 0 { ", $name_memory *memory" } else { "" };
        self.define(&format!("static void {name}(const {} *cells, uint8_t *bits{memory})", cells.name), &body);
    }

    /// Defines `name(cells, bits, search)`, which corrects the loaded cells, or returns false if no event is safe.
    pub fn corrector<'g>(
        &mut self,
        name: &str,
        groups: impl IntoIterator<Item = &'g Group>,
        cells: &Cells,
        port: &Port,
        space: &Space,
    ) -> Corrector {
        let (mut body, mut paths) = (vec!["bool is_safe = true;".to_owned()], [0; 2]);
        for (number, group) in groups.into_iter().enumerate() {
            let found = self.tables.group(group, space);
            paths = [paths[0] + 1, paths[1] + 1 + found.tries];
            if (1..=NARROW * group.safe.levels().count()).contains(&group.safe.nodes.len()) {
                self.define(
                    &format!("static bool accepts{number}_{name}(const uint8_t *bits)"),
                    &unrolled(&group.safe.nodes, group.root, space),
                );
                body.push(format!("if (is_safe && !accepts{number}_{name}(bits)) {{"));
            } else {
                body.push(format!("if (is_safe && (walk(bits, bits, {}U, 0U) == NODE_FALSE)) {{", found.root));
            }
            let reals: Vec<_> =
                found.outputs.iter().enumerate().filter(|(_, cell)| *cells.kind(**cell) == Type::Real).collect();
            body.extend(
                reals
                    .iter()
                    .map(|(position, cell)| format!("search->reals[{position}] = {};", cells.member("cells", **cell))),
            );
            body.push(format!(
                "is_safe = correct(search, bits, {}U, {}U, {}U);",
                found.root, found.turns.start, found.turns.end
            ));
            body.extend(cells.store(self, port, space, |cell| found.outputs.binary_search(&cell).is_ok()));
            body.push("}".to_owned());
        }
        body.push("return is_safe;".to_owned());
        self.define(&format!("static bool {name}({} *cells, uint8_t *bits, $name_search *search)", cells.name), &body);
        Corrector { name: name.to_owned(), paths }
    }

    pub fn has_real_outputs(&self) -> bool {
        self.tables.turns.iter().any(|turn| turn[0] >= 2)
    }

    pub fn entry_type(&self) -> (&'static str, usize) {
        let Tables { nodes, turns, lists, .. } = &self.tables;
        unsigned(
            nodes
                .as_flattened()
                .iter()
                .chain(turns.as_flattened())
                .chain(lists)
                .fold(nodes.len() as u64 + 2, |most, &entry| most.max(entry))
                .into(),
        )
    }

    /// The size of one way, at most, and of all a search's memory.
    pub fn search_bytes(&self) -> usize {
        let tables = &self.tables;
        let sizes = [
            unsigned(tables.largest_cost).1,
            self.entry_type().1,
            unsigned(tables.largest_stance).1,
            unsigned(tables.largest_tie).1,
        ];
        let widest = sizes.into_iter().max().unwrap_or(1);
        let way = sizes
            .into_iter()
            .zip([1, 1, 1, tables.outputs.max(1)])
            .fold(0, |end: usize, (size, count)| end.next_multiple_of(size) + size * count)
            .next_multiple_of(widest);
        way.saturating_mul(2).saturating_mul(tables.ways.max(1)).saturating_add(if self.has_real_outputs() {
            8 * tables.outputs + 7
        } else {
            0
        })
    }

    pub fn table_bytes(&self) -> usize {
        let Tables { nodes, turns, lists, costs, bounds, .. } = &self.tables;
        self.entry_type().1 * (4 * nodes.len() + 7 * turns.len() + lists.len())
            + unsigned(self.tables.largest_cost).1 * costs.len()
            + 8 * bounds.len()
    }

    /// The source file, in which `$name` still stands for the prefix.
    pub fn text(&self) -> Result<String> {
        if u64::try_from(self.tables.largest_cost).is_err() {
            return Err(Error::limit(
                "the cost of a correction can need more than 64 bits, which C cannot hold exactly",
            )
            .with_help("use smaller costs"));
        }
        if self.search_bytes() > MOST_SEARCH_BYTES {
            return Err(Error::limit("the search for a correction can need more than 64 MiB")
                .with_help("export it with `--algorithm mesh`, or compare fewer wide numbers"));
        }
        let mut parts = self.data();
        let runtime = include_str!("runtime.c").split("\n/*@ ").skip(1).filter_map(|part| part.split_once(" */\n"));
        let is_wanted = |condition: &str| condition.is_empty() || (condition == "reals") == self.has_real_outputs();
        parts.extend(
            runtime
                .map(|(label, text)| (label.split_once(" if ").unwrap_or((label, "")), text))
                .filter(|((_, condition), _)| is_wanted(condition))
                .map(|((name, _), text)| (name, text.to_owned())),
        );
        // Each part uses only earlier ones, and a part that nothing uses would draw a warning.
        let mut text = self.functions.clone();
        for (name, part) in parts.into_iter().rev() {
            if mentions(&text, name) {
                text.insert_str(0, &format!("{}{part}", if part.lines().count() > 1 { "\n" } else { "" }));
            }
        }
        let start = include_str!("runtime.c")
            .split("\n/*@ ")
            .next()
            .and_then(|start| start.split_once("*/\n"))
            .map_or("", |start| start.1);
        Ok(format!("{start}\n{text}"))
    }

    /// Each definition, with its name.
    fn data(&self) -> Vec<(&'static str, String)> {
        let tables = &self.tables;
        let longest = [
            4 * tables.nodes.len(),
            7 * tables.turns.len(),
            tables.lists.len(),
            tables.costs.len(),
            tables.ways,
            8 * self.members.iter().map(|member| member.1).sum::<usize>(),
        ];
        let number = unsigned(
            longest.into_iter().max().unwrap_or(0).max(1 << (8 * self.entry_type().1 - 1)).max(256) as u128 + 8,
        )
        .0;
        let table = |name: &'static str, kind: &str, about: &str, rows: Vec<Vec<String>>| {
            let rows: String = rows.iter().map(|row| format!("    {},\n", row.join(", "))).collect();
            (
                name,
                format!(
                    "/* {about} */\nstatic const {kind} {name}[] ROM = {{\n{}}};\n",
                    if rows.is_empty() { "    0U,\n" } else { &rows }
                ),
            )
        };
        let row = |numbers: &[u64]| numbers.iter().map(|number| format!("{number}U")).collect();
        let costs: Vec<_> = tables.costs.iter().map(|&cost| cost as u64).collect();
        vec![
            ("number", format!("typedef {number} number;\n")),
            ("LEVELS", format!("#define LEVELS {}U\n", tables.levels.max(1))),
            ("OUTPUTS", format!("#define OUTPUTS {}U\n", tables.outputs.max(1))),
            table(
                "NODES",
                "$name_entry",
                "From node 2 on: the bit it tests, where false and true lead, and for an output its rank or party, from 1.",
                tables.nodes.iter().map(|node| row(node)).collect(),
            ),
            table(
                "TURNS",
                "$name_entry",
                "What a search decides, in order; see the TURN_ constants.",
                tables.turns.iter().map(|turn| row(turn)).collect(),
            ),
            table(
                "LISTS",
                "$name_entry",
                "The bits of messages, and the transitions of machines.",
                tables.lists.chunks(16).map(row).collect(),
            ),
            table(
                "COSTS",
                "$name_cost",
                "Of each value; for a bit of an integer, its cost and its weight in a tie.",
                costs.chunks(16).map(row).collect(),
            ),
            table(
                "BOUNDS",
                "double",
                "For each class of a real but the first: its least number, and the greatest below that.",
                tables.bounds.chunks(2).map(|pair| pair.iter().copied().map(reals::literal).collect()).collect(),
            ),
        ]
    }
}
