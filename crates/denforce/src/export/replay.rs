//! A hosted program that passes a trace through the generated enforcer. It is `replay.c` with its `$` marks filled in.

use super::cells::Cell;
use super::names::{Names, string};
use super::types::CType;
use crate::{Algorithm, Proposition, Spec, Type};

pub(super) fn text(names: &Names, spec: &Spec, algorithm: Algorithm) -> String {
    let mut columns = String::new();
    let mut put = String::new();
    let mut get = String::new();
    for (cell, (Cell { name, kind }, &signal)) in names.cells.members.iter().zip(&names.signals).enumerate() {
        columns += &column(&spec.propositions()[signal], names, algorithm);
        let (field, field_type) = if *kind == Type::Real { ("real", "double") } else { ("whole", "int64_t") };
        put += &format!("    signals.{name} = ({})values[{cell}].{field};\n", CType::of(kind).name);
        get += &format!("    values[{cell}].{field} = ({field_type})signals.{name};\n");
    }
    let step = match names.component {
        Some(_) => {
            "$name_propose(state, &signals);\n    status = (status == $NAME_OK) ? $name_decide(state, &signals) : status"
        }
        None => "$name_step(state, &signals, &signals)",
    };
    let lists = enum_lists(names);
    let mut text = include_str!("replay.c").to_owned();
    for (mark, part) in
        [("$step", step), ("$put\n", &put), ("$get\n", &get), ("$lists\n", &lists), ("$columns\n", &columns)]
    {
        text = text.replace(mark, part);
    }
    names.fill(&text)
}

/// An array `VALUES<number>` with the names of each enum's values.
fn enum_lists(names: &Names) -> String {
    let mut lists = String::new();
    for (number, kind) in names.enums.keys().enumerate() {
        if let Type::Enum(values) = kind {
            let values = Vec::from_iter(values.iter().map(|value| string(value))).join(", ");
            lists += &format!("static const char *const VALUES{number}[] = {{{values}}};\n");
        }
    }
    lists
}

/// A signal's row in the table `COLUMNS`.
fn column(signal: &Proposition, names: &Names, algorithm: Algorithm) -> String {
    let kind = signal.kind();
    let (low, high) = match *kind {
        Type::Enum(ref values) => (0, values.len() as i64 - 1),
        Type::Integer { low, high } => (low, high),
        _ => (0, 1),
    };
    let fields = [
        string(signal.name()),
        signal.is_needed_by(algorithm).to_string(),
        (*kind == Type::Real).to_string(),
        int64(low),
        int64(high),
        int64(kind.default_cell() as i64),
        names.enums.get_index_of(kind).map_or("NULL".to_owned(), |number| format!("VALUES{number}")),
    ];
    format!("    {{{}}},\n", fields.join(", "))
}

fn int64(number: i64) -> String {
    if number == i64::MIN { "INT64_MIN".to_owned() } else { format!("INT64_C({number})") }
}
