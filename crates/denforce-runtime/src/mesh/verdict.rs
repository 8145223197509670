//! Who may emit what it wants: the parties in declaration order, each if the step stays robust with it.

use alloc::vec::Vec;

use super::SharedRule;
use crate::bits;
use crate::diagram::Diagram;

/// With up to this many parties that differ from their plans, each combination is walked.
const FEW: usize = 4;

#[derive(Clone, Default)]
pub(super) struct Scratch {
    /// By side: whether it may emit either, and while combinations are walked, whether it emits what it wants.
    is_free: Vec<bool>,
    is_wanting: Vec<bool>,
    free: Vec<usize>,
}

/// `wanted` has the state too. It must not be so that `side` wants just its plan.
pub(super) fn keeps(pact: &SharedRule, side: usize, wanted: &[u32], planned: &[u32], scratch: &mut Scratch) -> bool {
    let differs = |side: &usize| {
        pact.sides[*side].outputs.iter().any(|&address| bits::get(wanted, address) != bits::get(planned, address))
    };
    if !differs(&side) {
        return true;
    }
    scratch.is_wanting.resize(pact.sides.len(), false);
    let mut is_robust = |free: &mut dyn Iterator<Item = usize>| {
        scratch.free.clear();
        scratch.free.extend(free);
        scratch.is_robust(pact, wanted, planned)
    };
    if pact.sides.len() > FEW && is_robust(&mut (0..pact.sides.len()).filter(differs)) {
        return true;
    }
    scratch.free.clear();
    for party in (0..=side).filter(differs) {
        scratch.free.push(party);
        if !scratch.is_robust(pact, wanted, planned) {
            scratch.free.pop();
        }
    }
    scratch.free.last() == Some(&side)
}

impl Scratch {
    fn is_robust(&mut self, pact: &SharedRule, wanted: &[u32], planned: &[u32]) -> bool {
        if self.free.len() > FEW {
            return self.explore(pact, wanted, planned);
        }
        let holds = (0..1 << self.free.len()).all(|choices| {
            self.free
                .iter()
                .enumerate()
                .for_each(|(position, &side)| self.is_wanting[side] = choices >> position & 1 == 1);
            let mut at = pact.keeps.root;
            while let Some(node) = pact.keeps.nodes.get(at as usize) {
                let is_wanted =
                    self.is_wanting.get(pact.choosers[at as usize] as usize).is_none_or(|&is_wanting| is_wanting);
                at = node.next[usize::from(bits::get(if is_wanted { wanted } else { planned }, node.address))];
            }
            at != Diagram::FALSE
        });
        self.free.iter().for_each(|&side| self.is_wanting[side] = false);
        holds
    }

    /// Follows all combinations at once. A path remembers the choices of the parties that it has yet to read more of.
    fn explore(&mut self, pact: &SharedRule, wanted: &[u32], planned: &[u32]) -> bool {
        self.is_free.clear();
        self.is_free.resize(pact.sides.len(), false);
        self.free.iter().for_each(|&side| self.is_free[side] = true);
        let mut paths = alloc::collections::BTreeSet::from([(pact.keeps.root, Vec::<(u32, bool)>::new())]);
        while let Some((at, mut choices)) = paths.pop_first() {
            let Some(node) = pact.keeps.nodes.get(at as usize) else {
                return at != Diagram::FALSE && paths.last().is_none_or(|last| last.0 != Diagram::FALSE);
            };
            let side = pact.choosers[at as usize];
            let values = [planned, wanted].map(|words| side != SharedRule::FIXED && bits::get(words, node.address));
            let mut follow = |value: bool, mut choices: Vec<(u32, bool)>| {
                let next = node.next[usize::from(value)];
                choices.retain(|&(side, _)| pact.sides[side as usize].last_node >= next);
                paths.insert((next, choices));
            };
            match choices.iter().find(|choice| choice.0 == side) {
                _ if side == SharedRule::FIXED => follow(bits::get(wanted, node.address), choices),
                Some(&(_, is_wanting)) => follow(values[usize::from(is_wanting)], choices),
                None if !self.is_free[side as usize] || values[0] == values[1] => follow(values[0], choices),
                None => {
                    follow(values[0], [&choices[..], &[(side, false)]].concat());
                    choices.push((side, true));
                    follow(values[1], choices);
                }
            }
        }
        true
    }
}
