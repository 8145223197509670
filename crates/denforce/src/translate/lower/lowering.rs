//! The state of a lowering: what has been made of each node so far.

use denforce_runtime::codec::Field;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::quantity::Quantity;
use crate::formula::{Formula, Formulas};
use crate::limits::Meter;
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Spec, Type};

/// Something to ask of an enum or a real.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Question<'a> {
    Is(&'a str),
    /// The bits of a float.
    AtLeast(u64),
}

/// A formula, lowered.
#[derive(Clone, Copy)]
pub(super) struct Lowered {
    pub ltl: Ltl,
    /// The largest sum of bounds along a path through it.
    pub reach: u32,
}

/// How far a derived signal has been lowered.
pub(super) enum Progress {
    /// If its definition has read it, the forward references that stand for its code.
    Begun(Option<Vec<Ltl>>),
    Done {
        code: Vec<Ltl>,
        reach: u32,
    },
}

pub(crate) struct Lowering<'a> {
    pub(super) spec: &'a Spec,
    pub(super) formulas: &'a Formulas,
    pub(super) meter: &'a Meter,
    pub(super) done: FxHashMap<Formula, Lowered>,
    pub(super) quantities: FxHashMap<Formula, Quantity>,
    pub(super) answers: FxHashMap<(Formula, Question<'a>), Ltl>,
    /// For a term: that no lookup in it reads outside its entries.
    pub(super) insides: FxHashMap<Formula, Ltl>,
    pub(super) derived: FxHashMap<u32, Progress>,
    /// If arithmetic is kept out: the formulas that have become bits after those of the event.
    pub(super) atoms: Option<IndexSet<Formula, FxBuildHasher>>,
}

impl<'a> Lowering<'a> {
    pub fn new(spec: &'a Spec, formulas: &'a Formulas, meter: &'a Meter) -> Self {
        Self {
            spec,
            formulas,
            meter,
            done: FxHashMap::default(),
            quantities: FxHashMap::default(),
            answers: FxHashMap::default(),
            insides: FxHashMap::default(),
            derived: FxHashMap::default(),
            atoms: None,
        }
    }

    pub(super) fn kind(&self, signal: u32) -> &'a Type {
        self.spec.propositions()[signal as usize].kind()
    }

    pub(super) fn field(&self, signal: u32) -> &'a Field {
        self.spec.encoding().field(signal as usize).expect("every signal in a formula is encoded")
    }

    /// A signal's code as it is in the event, lowest bit first. A solver may set it past the largest.
    pub(super) fn raw_code(&self, ltl: &mut LtlTable, signal: u32) -> Vec<Ltl> {
        let field = self.field(signal);
        (0..field.width).map(|place| ltl.proposition(field.address + place)).collect()
    }
}
