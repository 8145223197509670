//! Lowering without arithmetic: each comparison of numbers becomes an *atom*, which is one further bit of the event.

use rustc_hash::FxHashSet;

use super::lowering::{Lowering, Question};
use crate::formula::{Formula, Node, Sort};
use crate::limits::Meter;
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Result, Spec};

/// A truth value that is needed to work out an atom.
pub(crate) enum Need {
    Truth(Formula),
    /// Whether an enum is a key of a lookup.
    Selector {
        index: Formula,
        key: Formula,
    },
    /// Whether an enum reads no lookup outside its entries.
    Inside(Formula),
}

/// What is needed, each with its formula.
type Needs = Vec<(Need, Ltl)>;

impl<'a> Lowering<'a> {
    pub fn without_arithmetic(spec: &'a Spec, meter: &'a Meter) -> Self {
        Self { atoms: Some(Default::default()), ..Self::new(spec, spec.formulas(), meter) }
    }

    /// The bit that stands for a formula, if it is an atom.
    pub(super) fn atom(&mut self, ltl: &mut LtlTable, formula: Formula) -> Option<Ltl> {
        let formulas = self.formulas;
        let atoms = self.atoms.as_mut()?;
        let is_number = |term: Formula| !matches!(formulas.sort(term), Sort::Real | Sort::Enum);
        let is_atom = match *formulas.node(formula) {
            Node::Compare(_, left, right) => is_number(left) && is_number(right),
            Node::Lookup(index, _) => is_number(index) && formulas.sort(formula) == Sort::Truth,
            _ => false,
        };
        if !is_atom || formulas.has_future(formula) {
            return None;
        }
        let (number, _) = atoms.insert_full(formula);
        Some(ltl.proposition((self.spec.encoding().bits + number) as u32))
    }

    /// All atoms, and what they need. Lowering that may meet further atoms.
    pub fn finish_atoms(mut self, ltl: &mut LtlTable) -> Result<(Vec<Formula>, Needs)> {
        let mut atoms = Vec::new();
        let mut needs = Vec::new();
        let mut seen = FxHashSet::default();
        while let Some(&atom) = self.atoms.as_ref().and_then(|all| all.get_index(atoms.len())) {
            atoms.push(atom);
            let mut stack = self.formulas.node(atom).operands();
            while let Some(term) = stack.pop() {
                if !seen.insert(term) {
                    continue;
                }
                let node = self.formulas.node(term);
                match self.formulas.sort(term) {
                    Sort::Truth => needs.push((Need::Truth(term), self.formula(ltl, term)?)),
                    Sort::Enum => needs.push((Need::Inside(term), self.inside(ltl, term)?)),
                    _ => {
                        self.add_selectors(ltl, node, &mut needs)?;
                        stack.extend(self.formulas.parts(node));
                    }
                }
            }
        }
        Ok((atoms, needs))
    }

    fn add_selectors(&mut self, ltl: &mut LtlTable, node: &'a Node, needs: &mut Needs) -> Result<()> {
        let Node::Lookup(index, ref entries) = *node else { return Ok(()) };
        for entry in entries {
            if let Node::Name(name) = self.formulas.node(entry.key) {
                needs.push((Need::Selector { index, key: entry.key }, self.answer(ltl, index, Question::Is(name))?));
            }
        }
        Ok(())
    }
}
