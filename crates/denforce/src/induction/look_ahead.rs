//! From a check to a look-ahead: what it demands of the step before.
//!
//! An acceptable event must leave a reply to all admissible inputs, and so to those of any one [`Attack`]. That reply
//! passes all checks, so it stays within the [`Bounds`](super::bounds::Bounds) that they set. If a check fails even at those bounds, there is
//! no such reply. So "the attack is not admissible, or the check holds at the bounds" is necessary.
//!
//! A look-ahead *under the plan* has the plan's reply in place of those bounds. It is not necessary, so only `cautious`
//! uses it. But at the next step it becomes the look-ahead after it, so a chain of them is easily proved.
//!
//! # Wide checks
//!
//! A check on many outputs is mostly a sum or a conjunction of *parts* that each read one. It is monotone in those, and
//! its look-ahead is the same term of the parts' bounds. So if the look-ahead held at the step before, and each part is
//! now no worse than its bound, the check holds. That takes one small question for each part, where a solver would
//! have to add them all up.

use rustc_hash::{FxHashMap, FxHashSet};

use super::adversary::Attack;
use super::frame::Frame;
use super::monotone::Parts;
use super::seek::Direction;
use crate::words::{Evaluation, Graph, Support, Term};

/// Values for the parts of a check, as terms of the step before, with which the check holds if the guard does.
#[derive(Clone)]
pub(super) struct Witness {
    pub guard: Term,
    /// Each part with the way in which it helps, and its value.
    pub parts: Vec<(Term, Direction, Term)>,
}

/// A check, taken apart for one frame.
pub(super) struct Layout {
    term: Term,
    /// Its nodes that read several variables.
    wide: FxHashSet<Term>,
}

impl Layout {
    pub fn new(graph: &mut Graph, frame: &mut Frame, term: Term) -> Self {
        let mut wide = FxHashSet::default();
        let mut stack = vec![term.positive()];
        while let Some(node) = stack.pop() {
            let image = frame.image(graph, node);
            if graph.support(image) == Support::Many && wide.insert(node) {
                stack.extend(graph.node(node).operands().into_iter().map(Term::positive));
            }
        }
        Self { term, wide }
    }

    /// The check with another term for each part, and those terms.
    pub fn with_parts(
        &self,
        graph: &mut Graph,
        mut new: impl FnMut(&mut Graph, Term, Direction) -> Term,
    ) -> (Term, Vec<(Term, Direction, Term)>) {
        let mut parts = Vec::new();
        let term = Parts::new(&|node| !self.wide.contains(&node)).replace(
            graph,
            self.term,
            Direction::Up,
            &mut |graph, part, way| {
                let value = new(graph, part, way);
                parts.push((part, way, value));
                value
            },
        );
        (term, parts)
    }

    /// The check itself held at the step before.
    pub fn own_witness(&self, graph: &mut Graph) -> Witness {
        Witness { guard: Term::TRUE, parts: self.with_parts(graph, |_, part, _| part).1 }
    }

    /// Each part at the frame's step.
    pub fn images(&self, graph: &mut Graph, frame: &mut Frame) -> FxHashMap<Term, Term> {
        let parts = self.own_witness(graph).parts;
        parts.into_iter().map(|(part, ..)| (part, frame.image(graph, part))).collect()
    }

    /// The check at that step, given what the enforcers make of each part there.
    pub fn survival(
        &self,
        graph: &mut Graph,
        images: &FxHashMap<Term, Term>,
        mut value: impl FnMut(&mut Graph, Term, Direction) -> Term,
    ) -> Survival {
        let (term, parts) = self.with_parts(graph, |graph, part, way| value(graph, images[&part], way));
        Survival { term, parts: parts.into_iter().map(|(part, way, bound)| ((part, way), bound)).collect() }
    }

    /// None if no attack can be made. `example` has the check's survival false.
    pub fn look_ahead(
        &self,
        graph: &mut Graph,
        frame: &Frame,
        survival: &Survival,
        example: Option<&mut Evaluation>,
    ) -> Option<LookAhead> {
        let mut attack = Attack::against(graph, frame, survival.term, example)?;
        let (holds, parts) =
            self.with_parts(graph, |graph, part, way| attack.apply(graph, survival.parts[&(part, way)]));
        let term = graph.implies(attack.is_admissible, holds);
        Some(LookAhead { term, witness: Witness { guard: attack.is_admissible, parts }, attack })
    }
}

/// A truth value of a frame that reads no variable. Where it is false, no acceptable reply passes the check.
pub(super) struct Survival {
    pub term: Term,
    parts: FxHashMap<(Term, Direction), Term>,
}

pub(super) struct LookAhead {
    pub term: Term,
    /// It holds at any step that follows one which meets the look-ahead.
    pub witness: Witness,
    pub attack: Attack,
}
