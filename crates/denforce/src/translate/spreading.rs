//! Decides whether `Y(a & b)` gets one latch, or is *spread* to use those of `Y a` and `Y b`.
//!
//! Both give the same values. Among `Y` formulas that share inputs, whichever way needs fewer bits is taken: spare bits
//! mean states that cannot occur, and those make diagrams larger.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ltl::{Ltl, LtlTable, Operator};
use crate::Result;
use crate::limits::{Meter, deeper};

/// The value of a past formula when every proposition and register under it is false.
pub(super) fn holds_on_nothing(ltl: &LtlTable, formula: Ltl, done: &mut FxHashMap<Ltl, bool>) -> bool {
    let holds = match (done.get(&formula.positive()), ltl.node(formula)) {
        (Some(&holds), _) => holds,
        (None, Operator::And(all)) => all.iter().all(|&f| deeper(|| holds_on_nothing(ltl, f, done))),
        (None, node) => *node == Operator::True,
    };
    done.insert(formula.positive(), holds);
    holds != formula.is_negated()
}

/// The `Y` formulas under `roots` that are better spread over their inputs.
pub(super) fn worth_spreading(ltl: &LtlTable, meter: &Meter, roots: Vec<Ltl>) -> Result<FxHashSet<Ltl>> {
    let mut stack = roots;
    let mut seen = FxHashSet::default();
    let mut delays = Vec::new();
    while let Some(formula) = stack.pop().map(Ltl::positive) {
        if seen.insert(formula) {
            stack.extend(ltl.node(formula).operands());
            if let Operator::Previous(steps, operand) = *ltl.node(formula)
                && !ltl.has_reference(operand)
            {
                delays.push((formula, steps, operand));
            }
        }
    }

    // For each operand or input: the longest delay on it, and a `Y` formula that it is under.
    let mut operands: IndexMap<Ltl, (u32, usize), FxBuildHasher> = IndexMap::default();
    let mut inputs = operands.clone();
    let mut clusters = UnionFind::new(delays.len());
    for (index, &(_, steps, operand)) in delays.iter().enumerate().filter(|(_, delay)| delay.2 != Ltl::TRUE) {
        meter.check_time()?;
        let mut note = |uses: &mut IndexMap<_, (u32, usize), _>, formula, delay: u32| {
            let (longest, user) = uses.entry(formula).or_insert((0, index));
            *longest = delay.max(*longest);
            clusters.union(*user, index);
        };
        note(&mut operands, operand, steps);
        let (mut stack, mut seen) = (vec![(operand.positive(), steps)], FxHashSet::default());
        while let Some((formula, delay)) = stack.pop() {
            match *ltl.node(formula) {
                _ if !seen.insert((formula, delay)) => {}
                Operator::True => {}
                Operator::And(ref all) => stack.extend(all.iter().map(|f| (f.positive(), delay))),
                Operator::Previous(more, f) => stack.push((f.positive(), delay + more)),
                _ => note(&mut inputs, formula, delay),
            }
        }
    }

    let mut saving = vec![0_i64; delays.len()];
    for (uses, sign) in [(operands, 1), (inputs, -1)] {
        for (bits, user) in uses.into_values() {
            saving[clusters.find_mut(user)] += sign * i64::from(bits);
        }
    }
    Ok((0..delays.len()).filter(|&index| saving[clusters.find_mut(index)] > 0).map(|index| delays[index].0).collect())
}
