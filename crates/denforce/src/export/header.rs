//! The header, which people read. It is `header.h` with its `$` marks filled in.

use std::collections::HashSet;

use super::cells::Cell;
use super::code::{declarations, mentions, total_size};
use super::names::{Distinct, Names, comment, identifier};
use super::source::Source;
use super::stepped;
use super::types::CType;
use crate::{Algorithm, Spec, Type};

/// Bytes of Thumb code at `-Os`, a little more than the examples take: for a line of the runtime, and for a generated
/// statement.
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

const STEPPED: &str = "\
/* A stepped number is an integer, in units of its last decimal place. One between two values is read as the nearer, or
 * else the larger. An output is emitted as that value, and an input as it came. */
";

const MATH: &str = " * The exception is the spec's functions of reals, which are those of <math.h>.\n";

const ORDER_STATUS: &str = "    $NAME_ORDER, /* propose and decide were not called in turn */\n";

/// `code` is the text of the source file. In both, `$name` still stands for the prefix.
pub(super) fn text(source: &Source, code: &str, spec: &Spec, algorithm: Algorithm) -> String {
    let names = source.names;
    let subject = match names.component {
        Some(component) => format!("the component {}", comment(spec.components()[component].name())),
        None => "the whole system".to_owned(),
    };
    let has_reals = mentions(code, "double") || names.cells.members.iter().any(|member| member.kind == Type::Real);
    let is_node = names.component.is_some();

    let mut marks = vec![("$subject", format!("{subject}, by the `{algorithm}` algorithm"))];
    marks.extend(figures(source, code));
    marks.extend([
        ("$reals\n", if has_reals { include_str!("reals.h") } else { "" }.to_owned()),
        ("$math\n", if source.needs_math() { MATH } else { "" }.to_owned()),
        ("$order\n", if is_node { ORDER_STATUS } else { "" }.to_owned()),
        ("$functions\n", if is_node { neighbours(source, spec) + NODE } else { WHOLE.to_owned() }),
        ("$private\n", private(source, code)),
        ("$signals\n", enum_constants(names, spec) + &signals(names, spec)),
    ]);
    let mut text = include_str!("header.h").to_owned();
    for (mark, replacement) in marks {
        text = text.replace(mark, &replacement);
    }
    text
}

/// The bounds on memory and work in the opening comment, each with its mark.
fn figures(source: &Source, code: &str) -> [(&'static str, String); 9] {
    let tables = &source.tables;
    // Up to 7 bytes of padding come before the search.
    let ram = total_size(&source.members) + 7 + tables.search_bytes();
    let all_lines = code.lines().filter(|line| line.ends_with([';', '{'])).count();
    let runtime_lines = all_lines.saturating_sub(source.statements);
    let code_bytes = BYTES_A_LINE * runtime_lines + BYTES_A_STATEMENT * source.statements;
    [
        ("$ram", ram.next_multiple_of(8).to_string()),
        ("$tables", tables.bytes().to_string()),
        ("$code", code_bytes.next_multiple_of(100).to_string()),
        ("$statements", source.statements.to_string()),
        ("$clean", source.paths.clean.to_string()),
        ("$worst", source.paths.worst.to_string()),
        ("$levels", tables.levels.to_string()),
        ("$labels", tables.search.labels.max(1).to_string()),
        ("$outputs", tables.search.outputs.max(1).to_string()),
    ]
}

fn enum_constants(names: &Names, spec: &Spec) -> String {
    let mut text = String::new();
    for (kind, constants) in &names.enums {
        let Type::Enum(values) = kind else { continue };
        let signal = comment(spec.propositions()[constants.signal].name());
        text += &format!("/* The values of {signal}, and of any signal of its type. */\n");
        for (code, (name, value)) in constants.macros.iter().zip(values.iter()).enumerate() {
            text += &format!("#define {name} {code}U /* {} */\n", comment(value));
        }
        text.push('\n');
    }
    text
}

/// The struct of the user's signals.
fn signals(names: &Names, spec: &Spec) -> String {
    let has_steps = names.cells.members.iter().any(|member| matches!(member.kind, Type::Stepped(_)));
    let mut text = if has_steps { STEPPED } else { "" }.to_owned() + "typedef struct {\n";
    for (Cell { name, kind, .. }, &signal) in names.cells.members.iter().zip(&names.signals) {
        let signal = &spec.propositions()[signal];
        let direction = if signal.is_input() { "input" } else { "output" };
        let values = match kind {
            Type::Integer { .. } => format!(", {kind}"),
            Type::Stepped(steps) => format!(", {}", stepped::describe(*steps)),
            Type::Enum(_) => format!(", {} and so on", names.enums[kind].macros[0]),
            _ => String::new(),
        };
        text += &format!("    {} {name}; /* {direction} {}{values} */\n", CType::of(kind).name, comment(signal.name()));
    }
    text + "} $name_signals;\n"
}

/// A node's constants for its messages and its neighbours.
fn neighbours(source: &Source, spec: &Spec) -> String {
    let mut text = format!("#define $NAME_MESSAGE_BYTES {}U\n", source.longest_message.max(1));
    text += &format!("#define $NAME_NEIGHBOURS {}U\n", source.neighbours.len());
    let mut identifiers = Distinct::default();
    let mut macros: HashSet<_> = source.names.enums.values().flat_map(|constants| constants.macros.clone()).collect();
    for (link, &neighbour) in source.neighbours.iter().enumerate() {
        let name = spec.components()[neighbour].name();
        let mut constant = format!("{}_TO_{}", source.names.prefix, identifiers.take(identifier(name))).to_uppercase();
        // The neighbour `is_up` and the value `up` of a signal `to` would have the same spelling.
        while !macros.insert(constant.clone()) {
            constant.push('_');
        }
        text += &format!("#define {constant} {link}U /* {} */\n", comment(name));
    }
    text + "\n"
}

/// The types that the state is made of.
fn private(source: &Source, code: &str) -> String {
    let search = &source.tables.search;
    let mut text = String::new();
    for (name, kind) in [
        ("entry", source.tables.entry_type()),
        ("cost", CType::unsigned(search.largest_cost)),
        ("tie", CType::unsigned(search.largest_tie)),
        ("signs", CType::unsigned(search.largest_signs)),
    ] {
        text += &format!("typedef {} $name_{name};\n", kind.name);
    }

    text += "\ntypedef struct {\n    $name_cost cost;\n    $name_entry node;\n    $name_signs signs;\n";
    text += &format!("    $name_tie ties[{}];\n}} $name_label;\n\n", search.outputs.max(1));
    text += "typedef struct {\n";
    if search.has_real_outputs {
        text += &format!("    double reals[{}];\n", search.outputs);
    }
    if search.has_varying_costs {
        text += &format!("    $name_cost factors[{}];\n", search.outputs);
    }
    if search.has_varying_order {
        text += &format!("    $name_entry order[{}];\n", search.outputs);
    }
    text += &format!("    $name_label labels[2][{}];\n}} $name_search;\n\n", search.labels.max(1));

    if mentions(code, "recall") {
        text += "typedef struct {\n    double before;\n    double now;\n    bool has_begun;\n} $name_memory;\n\n";
    }
    if mentions(code, "has_gap") {
        text += "typedef struct {\n    uint64_t at;\n    uint32_t uncertain;\n    uint8_t among[8];\n} $name_estimator;\n\n";
    }
    text += &source.types;
    text + &format!("struct $name_state_ {{\n{}    $name_search search;\n}};\n", declarations(&source.members))
}
