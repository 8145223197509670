//! Which long timers are interleaved, bit beside bit, in the variable order.
//!
//! Two timers that bear on one signal are related by their difference. That takes a few nodes for each bit if they are
//! interleaved, and as many as they have values if they are apart. But each interleaved timer multiplies the diagram's
//! width, so no one layout suits all specs.

use denforce_runtime::circuit::{Circuit, Keeps, Register};
use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Spec;
use crate::cone::Cone;
use crate::translate::LONG_TIMER;

const MOST_INTERLEAVED: usize = 16;
/// Longer shift registers are interleaved with each other, and not placed whole.
const LONGEST_WHOLE_SHIFT_REGISTER: u32 = 8;

/// The default keeps all timers apart, as release 1 did.
#[derive(Default, PartialEq)]
pub(crate) struct Layout {
    /// The registers of each set are interleaved with each other.
    pub timer_sets: Vec<Vec<u32>>,
    /// Whether a long shift register goes after everything else even if it is the only one.
    pub puts_lone_shift_register_last: bool,
}

/// The layouts that are worth trying: all timers apart, those together that read the same signals, and all together.
pub(crate) fn layouts(spec: &Spec, circuit: &Circuit, cone: &Cone) -> Vec<Layout> {
    let timers = long_timers(circuit, cone);
    let puts_lone_shift_register_last = !timers.is_empty() && long_shift_registers(circuit, cone).next().is_some();
    let mut layouts = vec![Layout::default()];
    for mut timer_sets in [timers_by_signal(spec, circuit, &timers), vec![timers]] {
        timer_sets.retain(|set| (2..=MOST_INTERLEAVED).contains(&set.len()));
        let layout = Layout { timer_sets, puts_lone_shift_register_last };
        if !layouts.contains(&layout) {
            layouts.push(layout);
        }
    }
    layouts
}

/// Whether the techniques for long timers (layouts, leaps and modes) can pay. They cannot if the timers are all
/// deadlines, and are about as many as they have steps: then their number is the cost, and not their length.
pub(crate) fn is_length_the_cost(circuit: &Circuit, cone: &Cone) -> bool {
    let timers = long_timers(circuit, cone);
    let short = (3 * timers.len() / 2).min(2 * MOST_INTERLEAVED);
    let is_short_deadline = |timer: u32| match *circuit.register(timer) {
        Register::Timer { keeps: Keeps::Oldest, limit, .. } => limit as usize <= short,
        _ => false,
    };
    !timers.into_iter().all(is_short_deadline)
}

pub(super) fn long_shift_registers(circuit: &Circuit, cone: &Cone) -> impl Iterator<Item = u32> {
    cone.registers.iter().filter_map(|(&register, &width)| {
        let is_shift_register = matches!(circuit.register(register), Register::Shift { .. });
        (is_shift_register && width > LONGEST_WHOLE_SHIFT_REGISTER).then_some(register)
    })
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

/// Splits timers into the smallest sets that read no signal in common.
fn timers_by_signal(spec: &Spec, circuit: &Circuit, timers: &[u32]) -> Vec<Vec<u32>> {
    if let [only] = timers {
        return vec![vec![*only]];
    }
    let mut links = UnionFind::new(timers.len());
    let mut first_readers = FxHashMap::default();
    for (index, &timer) in timers.iter().enumerate() {
        for address in Cone::of(circuit, circuit.register(timer).inputs()).addresses {
            let first_reader = *first_readers.entry(spec.encoding().signal_at(address)).or_insert(index);
            links.union(first_reader, index);
        }
    }
    let mut sets: IndexMap<_, Vec<_>, FxBuildHasher> = IndexMap::default();
    for (index, &timer) in timers.iter().enumerate() {
        sets.entry(links.find_mut(index)).or_default().push(timer);
    }
    sets.into_values().collect()
}
