//! Where each signal's bits are. Nothing outside the compiler and the runtime sees these.
//!
//! A Boolean signal's address is its index. The codes of the other signals come after those, then
//! the free comparisons, and then the exact values of the real outputs.
//!
//! The constants that a real is compared with cut its values into *classes*, within which no rule tells two values
//! apart. A real's code is the number of its class.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::codec::{Codec, Coding, Field};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::declarations::Proposition;
pub(crate) use super::free::Free;
use super::free::comparisons;
use crate::Type;
use crate::formula::{Comparison, Formula, Formulas, Node, Sort};

pub(crate) struct Encoding {
    pub codec: Arc<Codec>,
    pub bits: usize,
    /// The address of each free comparison.
    pub free: IndexMap<Free, u32, FxBuildHasher>,
    signals: usize,
    /// By address, from `signals` on. A free comparison goes with a signal that it reads.
    owners: Vec<u32>,
}

/// The numbers that pass `x = limit`, `x < limit` or `x <= limit`.
pub(crate) struct Passing {
    /// The least of them, if there is one.
    pub from: Option<f64>,
    /// The least number above them.
    pub until: f64,
}

impl Passing {
    pub fn new(comparison: Comparison, limit: f64) -> Self {
        // Adding zero turns -0 into 0.
        let (at, above) = (limit + 0.0, limit.next_up() + 0.0);
        match comparison.basic().0 {
            Comparison::Equal => Self { from: Some(at), until: above },
            Comparison::Less => Self { from: None, until: at },
            _ => Self { from: None, until: above },
        }
    }
}

impl Encoding {
    /// `roots` are all formulas that will be translated.
    pub fn new(signals: &[Proposition], formulas: &Formulas, roots: Vec<Formula>) -> Self {
        let mut encoding = Self {
            codec: Arc::default(),
            bits: 0,
            free: IndexMap::default(),
            signals: signals.len(),
            owners: Vec::new(),
        };
        let mut cuts: FxHashMap<u32, Vec<f64>> = FxHashMap::default();
        let mut is_read = vec![false; signals.len()];
        for node in formulas.within(roots) {
            if let Some(signal) = node.signal() {
                is_read[signal as usize] = true;
            }
            let &Node::Compare(comparison, left, right) = node else { continue };
            if let Some(test) = formulas.real_test(comparison, left, right) {
                let passing = Passing::new(test.comparison, test.limit);
                cuts.entry(test.signal).or_default().extend(passing.from.into_iter().chain([passing.until]));
            } else if [left, right].iter().any(|&side| formulas.sort(side) == Sort::Real) {
                encoding.free.insert((comparison.basic().0, left, right), 0);
            }
        }

        let mut fields = Vec::new();
        for (signal, index) in signals.iter().zip(0..) {
            if (is_read[index as usize] || signal.is_mentioned || signal.is_read_by_fallback)
                && let Some(coding) = coding(signal, cuts.remove(&index).unwrap_or_default())
            {
                fields.push(encoding.add_field(index, coding));
            }
        }
        encoding.add_free_comparisons(formulas);
        for field in fields.iter_mut().filter(|field| !signals[field.cell as usize].is_input) {
            encoding.add_exact_value(field);
        }

        let all = encoding.free.iter().map(|(&free, &address)| (free, address));
        let free = comparisons(signals, formulas, all, |signal| signal, |signal| signal);
        Self { codec: Arc::new(Codec { fields, free }), bits: encoding.end() as usize, ..encoding }
    }

    fn end(&self) -> u32 {
        (self.signals + self.owners.len()) as u32
    }

    fn reserve_until(&mut self, end: u32, owner: u32) {
        self.owners.resize(end as usize - self.signals, owner);
    }

    fn add_field(&mut self, signal: u32, coding: Coding) -> Field {
        let mut field = Field { cell: signal, address: self.end(), width: 0, coding };
        field.width = bits::width(field.largest());
        if field.address % 32 + field.width > 32 {
            field.address = field.address.next_multiple_of(32);
        }
        self.reserve_until(field.address + field.width.max(1), signal);
        field
    }

    fn add_free_comparisons(&mut self, formulas: &Formulas) {
        for (&(_, left, right), address) in &mut self.free {
            *address = (self.signals + self.owners.len()) as u32;
            let nodes = || formulas.within(vec![right, left]);
            let real = nodes().find(|node| matches!(node, Node::Signal(_, Sort::Real)));
            let owner = real.into_iter().chain(nodes()).find_map(Node::signal);
            self.owners.push(owner.expect("a comparison of constants is worked out at once"));
        }
    }

    fn add_exact_value(&mut self, field: &mut Field) {
        if let Coding::Real { exact, .. } = &mut field.coding {
            let word = self.end().div_ceil(32);
            *exact = Some(word);
            self.reserve_until((word + 2) * 32, field.cell);
        }
    }

    /// The signal that an address in the event belongs to.
    #[inline]
    pub fn signal_at(&self, address: u32) -> usize {
        (address as usize).checked_sub(self.signals).map_or(address, |beyond| self.owners[beyond]) as usize
    }

    /// None for a Boolean, and for a signal that nothing reads.
    pub fn field(&self, signal: usize) -> Option<&Field> {
        let fields = &self.codec.fields;
        fields.binary_search_by_key(&(signal as u32), |field| field.cell).ok().map(|at| &fields[at])
    }

    /// The field that an address in the event is a bit of.
    pub fn field_at(&self, address: u32) -> Option<&Field> {
        self.field(self.signal_at(address))
            .filter(|field| (field.address..field.address + field.width).contains(&address))
    }
}

/// None for a Boolean, whose address is its index.
fn coding(signal: &Proposition, mut cuts: Vec<f64>) -> Option<Coding> {
    if let Some((low, high)) = signal.kind.cell_range() {
        return Some(Coding::Whole { low, largest: high.abs_diff(low) as u32 });
    }
    match &signal.kind {
        Type::Enum(names) => Some(Coding::Whole { low: 0, largest: names.len() as u32 - 1 }),
        Type::Real => {
            // Every class must have a value in it, and only an input can be infinite.
            cuts.retain(|&cut| signal.is_input || cut > f64::MIN && cut.is_finite());
            cuts.sort_by(f64::total_cmp);
            cuts.dedup();
            Some(Coding::Real { cuts: cuts.into(), exact: None })
        }
        _ => None,
    }
}
