//! A hosted program that passes a trace through the generated enforcer.

use std::fmt::Write;

use super::cells::c_type;
use super::names::{Names, string};
use crate::{Algorithm, Spec, Type};

pub(super) fn text(names: &Names, spec: &Spec, algorithm: Algorithm) -> String {
    let (mut lists, mut columns, mut put, mut get) = <(String, String, String, String)>::default();
    for (number, kind) in names.constants.keys().enumerate() {
        let Type::Enum(values) = kind else { continue };
        _ = writeln!(
            lists,
            "static const char *const VALUES{number}[] = {{{}}};",
            values.iter().map(|value| string(value)).collect::<Vec<_>>().join(", ")
        );
    }
    for (cell, ((member, kind), &signal)) in names.cells.members.iter().zip(&names.signals).enumerate() {
        let (signal, whole) = (&spec.propositions()[signal], |number: i64| {
            if number == i64::MIN { "INT64_MIN".to_owned() } else { format!("INT64_C({number})") }
        });
        let (low, high, values) = match *kind {
            Type::Enum(ref values) => {
                (0, values.len() as i64 - 1, format!("VALUES{}", names.constants.get_index_of(kind).unwrap_or(0)))
            }
            Type::Integer { low, high } => (low, high, "NULL".to_owned()),
            _ => (0, 1, "NULL".to_owned()),
        };
        let (is_real, default) = (*kind == Type::Real, whole(kind.default_cell() as i64));
        _ = writeln!(
            columns,
            "    {{{}, {}, {is_real}, {}, {}, {default}, {values}}},",
            string(signal.name()),
            signal.is_needed_by(algorithm),
            whole(low),
            whole(high)
        );
        let field = if is_real { "real" } else { "whole" };
        _ = writeln!(put, "    signals.{member} = ({})values[{cell}].{field};", c_type(kind).0);
        _ = writeln!(
            get,
            "    values[{cell}].{field} = ({})signals.{member};",
            if is_real { "double" } else { "int64_t" }
        );
    }
    let step = match names.component {
        Some(_) => {
            "$name_propose(state, &signals);\n    status = (status == $NAME_OK) ? $name_decide(state, &signals) : status"
        }
        None => "$name_step(state, &signals, &signals)",
    };
    let parts =
        [("$step", step.to_owned()), ("$put\n", put), ("$get\n", get), ("$lists\n", lists), ("$columns\n", columns)];
    names.fill(&parts.iter().fold(include_str!("replay.c").to_owned(), |text, (mark, part)| text.replace(mark, part)))
}
