//! The header, which is for people.

use std::collections::HashSet;
use std::fmt::Write;

use super::cells::{c_type, unsigned};
use super::names::{Distinct, comment, identifier};
use super::source::{Source, mentions};
use crate::{Algorithm, Spec, Type};

/// Bytes of Thumb code at `-Os`, a little more than the examples take: for a line of the runtime, and for a generated statement.
const BYTES_A_LINE: usize = 8;
const BYTES_A_STATEMENT: usize = 12;

const WHOLE: &str = "\
/* Takes one step. `emitted` may be `proposed` itself. Act on it only if the status is $NAME_OK. */
$name_status $name_step($name_state *state, const $name_signals *proposed, $name_signals *emitted);
";

const NODE: &str = "\
/* A step is: propose; send each neighbour its message; receive what arrives until your deadline; decide.
 * The rules hold whichever messages are lost. A node must take every step, so one that fell behind catches up first. */
$name_status $name_propose($name_state *state, const $name_signals *proposed);

/* Writes the step's message for a neighbour, and returns its length. `bytes` needs $NAME_MESSAGE_BYTES. */
size_t $name_message(const $name_state *state, size_t neighbour, uint8_t *bytes);

/* Takes a neighbour's message. False if it is damaged or for another step, and then it counts as lost. Hold back one that comes before its step. */
bool $name_receive($name_state *state, size_t neighbour, const uint8_t *bytes, size_t length);

/* Ends the step with what has arrived. Act on `emitted` only if the status is $NAME_OK. */
$name_status $name_decide($name_state *state, $name_signals *emitted);
";

/// `code` is the text of the source file. In both, `$name` still stands for the prefix.
pub(super) fn text(source: &Source, code: &str, spec: &Spec, algorithm: Algorithm) -> String {
    let (names, tables) = (source.names, &source.tables);
    let subject = names.component.map_or("the whole system".to_owned(), |component| {
        format!("the component {}", comment(spec.components()[component].name()))
    });
    let runtime_lines =
        code.lines().filter(|line| line.ends_with([';', '{'])).count().saturating_sub(source.statements);
    let mut text = include_str!("header.h")
        .replace("$subject", &format!("{subject}, by the `{algorithm}` algorithm"))
        .replace(
            "$ram",
            &(source.members.iter().map(|member| member.1).sum::<usize>() + source.search_bytes() + 7)
                .next_multiple_of(8)
                .to_string(),
        )
        .replace("$tables", &source.table_bytes().to_string())
        .replace(
            "$code",
            &(BYTES_A_LINE * runtime_lines + BYTES_A_STATEMENT * source.statements).next_multiple_of(100).to_string(),
        )
        .replace("$statements", &source.statements.to_string())
        .replace("$clean", &source.paths[0].to_string())
        .replace("$worst", &source.paths[1].to_string())
        .replace("$levels", &tables.levels.to_string())
        .replace("$ways", &tables.ways.max(1).to_string())
        .replace("$outputs", &tables.outputs.max(1).to_string());
    let has_reals = mentions(code, "double") || names.cells.members.iter().any(|member| member.1 == Type::Real);
    let is_node = names.component.is_some();
    let sections = [
        ("$reals\n", if has_reals { include_str!("reals.h").to_owned() } else { String::new() }),
        (
            "$order\n",
            if is_node { "    $NAME_ORDER, /* propose and decide were not called in turn */\n" } else { "" }.to_owned(),
        ),
        ("$functions\n", if is_node { neighbours(source, spec) + NODE } else { WHOLE.to_owned() }),
        ("$private\n", private(source, code)),
        ("$signals\n", signals(source, spec)),
    ];
    sections.iter().for_each(|(mark, section)| text = text.replace(mark, section));
    text
}

fn signals(source: &Source, spec: &Spec) -> String {
    let (names, mut text) = (source.names, String::new());
    for (kind, (signal, constants)) in &names.constants {
        let Type::Enum(values) = kind else { continue };
        _ = writeln!(
            text,
            "/* The values of {}, and of any signal of its type. */",
            comment(spec.propositions()[*signal].name())
        );
        constants.iter().zip(values.iter()).zip(0..).for_each(|((constant, value), code)| {
            _ = writeln!(text, "#define {constant} {code}U /* {} */", comment(value))
        });
        text.push('\n');
    }
    text += "typedef struct {\n";
    for ((member, kind), signal) in
        names.cells.members.iter().zip(names.signals.iter().map(|&signal| &spec.propositions()[signal]))
    {
        let range = if let Type::Integer { .. } = kind {
            format!(", {kind}")
        } else {
            names.constants.get(kind).map_or(String::new(), |(_, all)| format!(", {} and so on", all[0]))
        };
        _ = writeln!(
            text,
            "    {} {member}; /* {} {}{range} */",
            c_type(kind).0,
            if signal.is_input() { "input" } else { "output" },
            comment(signal.name())
        );
    }
    text + "} $name_signals;\n"
}

fn neighbours(source: &Source, spec: &Spec) -> String {
    let mut text = format!(
        "#define $NAME_MESSAGE_BYTES {}U\n#define $NAME_NEIGHBOURS {}U\n",
        source.longest_message.max(1),
        source.neighbours.len()
    );
    let mut taken = Distinct::default();
    let mut macros: HashSet<String> = source.names.constants.values().flat_map(|(_, all)| all.clone()).collect();
    for (link, name) in source.neighbours.iter().map(|&neighbour| spec.components()[neighbour].name()).enumerate() {
        let mut constant = format!("{}_TO_{}", source.names.prefix, taken.take(identifier(name))).to_uppercase();
        // The neighbour `is_up` and the value `up` of a signal `to` would be spelled alike.
        while !macros.insert(constant.clone()) {
            constant.push('_');
        }
        _ = writeln!(text, "#define {constant} {link}U /* {} */", comment(name));
    }
    text + "\n"
}

fn private(source: &Source, code: &str) -> String {
    let (tables, uses) = (&source.tables, |name: &str| mentions(code, name));
    let types = [
        ("entry", source.entry_type()),
        ("cost", unsigned(tables.largest_cost)),
        ("tie", unsigned(tables.largest_tie)),
        ("stance", unsigned(tables.largest_stance)),
    ];
    let mut text: String = types.iter().map(|(name, kind)| format!("typedef {} $name_{name};\n", kind.0)).collect();
    _ = write!(
        text,
        "\ntypedef struct {{\n    $name_cost cost;\n    $name_entry node;\n    $name_stance stance;\n    $name_tie ties[{}];\n}} $name_way;\n\n",
        tables.outputs.max(1)
    );
    let reals =
        if source.has_real_outputs() { format!("    double reals[{}];\n", tables.outputs) } else { String::new() };
    _ = write!(text, "typedef struct {{\n{reals}    $name_way ways[2][{}];\n}} $name_search;\n\n", tables.ways.max(1));
    text += if uses("recall") {
        "typedef struct {\n    double before;\n    double now;\n    bool has_begun;\n} $name_memory;\n\n"
    } else {
        ""
    };
    text += if uses("has_gap") {
        "typedef struct {\n    uint64_t at;\n    uint32_t doubt;\n    uint8_t among[8];\n} $name_follower;\n\n"
    } else {
        ""
    };
    let members: String = source.members.iter().map(|member| format!("    {}\n", member.0)).collect();
    format!("{text}{}struct $name_state_ {{\n{members}    $name_search search;\n}};\n", source.types)
}
