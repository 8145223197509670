//! Which timers go bit beside bit in the variable order.
//!
//! Two timers that bear on one signal are related by their difference. That takes a few nodes for
//! each bit if they are interleaved, and as many as they have values if they are apart. But each
//! interleaved timer multiplies the width, so no one layout suits all specs.

use denforce_runtime::circuit::{Circuit, Keeps, Register};
use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Spec;
use crate::cone::Cone;
use crate::translate::LONG_TIMER;

const MOST_TOGETHER: usize = 16;

/// Lines longer than this are interleaved with each other, not placed whole.
pub(crate) const LONG_LINE: u32 = 8;

#[derive(Default, PartialEq)]
pub(crate) struct Layout {
    /// Sets of registers to interleave.
    pub sets: Vec<Vec<u32>>,
    /// Whether even a lone long line goes after everything else.
    pub has_lines_last: bool,
}

fn long_timers(circuit: &Circuit, cone: &Cone) -> Vec<u32> {
    let is_long = |&register: &u32| {
        matches!(
            circuit.register(register),
            Register::Timer { limit: LONG_TIMER.., .. }
                | Register::Countdown { .. }
                | Register::Cycle { period: LONG_TIMER.. }
        )
    };
    cone.registers.keys().copied().filter(is_long).collect()
}

/// Whether the timers are all deadlines, and about as many as they have steps. Then their number is the
/// cost and not their length, and all that is done for long timers only adds to it.
pub(crate) fn are_crowd(circuit: &Circuit, cone: &Cone) -> bool {
    let timers = long_timers(circuit, cone);
    let most = (3 * timers.len() / 2).min(2 * MOST_TOGETHER);
    timers.iter().all(|&timer| {
        matches!(*circuit.register(timer), Register::Timer { keeps: Keeps::Oldest, limit, .. } if limit as usize <= most)
    })
}

/// The layouts that are worth trying. The first keeps all timers apart.
pub(crate) fn layouts(spec: &Spec, circuit: &Circuit, cone: &Cone) -> Vec<Layout> {
    let timers = long_timers(circuit, cone);
    let (mut sets, mut first_reader) = (UnionFind::new(timers.len()), FxHashMap::default());
    for (index, &timer) in timers.iter().enumerate().filter(|_| timers.len() > 1) {
        for address in Cone::of(circuit, circuit.register(timer).inputs()).addresses {
            sets.union(*first_reader.entry(spec.encoding().signal_at(address)).or_insert(index), index);
        }
    }
    let mut by_signal: IndexMap<_, Vec<_>, FxBuildHasher> = IndexMap::default();
    timers
        .iter()
        .enumerate()
        .for_each(|(index, &timer)| by_signal.entry(sets.find_mut(index)).or_default().push(timer));
    let has_lines_last = !timers.is_empty()
        && cone.registers.iter().any(|(&register, &width)| {
            width > LONG_LINE && matches!(circuit.register(register), Register::Shift { .. })
        });
    let mut layouts = vec![Layout::default()];
    for mut sets in [by_signal.into_values().collect(), vec![timers]] {
        sets.retain(|set| (2..=MOST_TOGETHER).contains(&set.len()));
        let layout = Layout { sets, has_lines_last };
        if !layouts.contains(&layout) {
            layouts.push(layout);
        }
    }
    layouts
}
