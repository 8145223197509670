//! The value that the strategy of the proof wants for an output, before its block's own rules correct it.

use crate::Type;
use crate::formula::{Formula, Function, Node, Shift, Sort};
use crate::spec::Parts;

/// In the order in which they are tried.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Candidate {
    /// The declared fallback, or else the type's default.
    Fallback,
    /// The value at the step before, and at first the type's default.
    Last,
    True,
}

impl Candidate {
    pub fn all_for(kind: &Type) -> &'static [Self] {
        match kind {
            Type::Bool => &[Self::Fallback, Self::Last, Self::True],
            Type::Real => &[Self::Fallback],
            _ => &[Self::Fallback, Self::Last],
        }
    }

    /// The candidate as a fallback term, which is added to the formulas. None stands for the type's default.
    pub fn term(self, parts: &mut Parts, output: u32) -> Option<Formula> {
        match self {
            Self::Fallback => parts.fallbacks.get(&output).copied(),
            Self::Last => Some(last_value(parts, output)),
            Self::True => Some(parts.formulas.add(Node::Constant(true))),
        }
    }
}

fn last_value(parts: &mut Parts, output: u32) -> Formula {
    let formulas = &mut parts.formulas;
    let (sort, default) = match &parts.declared.propositions[output as usize].kind {
        Type::Bool => {
            let signal = formulas.add(Node::Proposition(output));
            return formulas.add(Node::Shift(Shift::Yesterday, 1, signal));
        }
        Type::Enum(names) => (Sort::Enum, Node::Name((*names[0]).into())),
        integer => (Sort::Whole, Node::Integer((integer.default_cell() as i64).into())),
    };
    let operands = [formulas.add(Node::Signal(output, sort)), formulas.add(default)];
    formulas.add(Node::Apply(Function::Previous, operands.into()))
}
