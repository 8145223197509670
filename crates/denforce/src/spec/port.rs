//! Where the signals of one component go in an array of words.

use denforce_runtime::codec::{Codec, Port};

use super::Spec;
use super::free::{Free, comparisons};
use crate::Type;

impl Spec {
    /// All addresses that a signal uses.
    pub(crate) fn addresses(&self, signal: usize) -> impl Iterator<Item = u32> + Clone + use<> {
        let boolean = (*self.propositions()[signal].kind() == Type::Bool).then_some(signal as u32);
        boolean.into_iter().chain(self.encoding().field(signal).map(|field| field.addresses()).into_iter().flatten())
    }

    /// The address of a signal's code, and its width.
    pub(crate) fn code_of(&self, signal: usize) -> (u32, u32) {
        let boolean = (signal as u32, u32::from(*self.propositions()[signal].kind() == Type::Bool));
        self.encoding().field(signal).map_or(boolean, |field| (field.address, field.width))
    }

    /// By component: its free comparisons, with their addresses.
    pub(crate) fn free_by_component(&self) -> Vec<Vec<(Free, u32)>> {
        let mut free = vec![Vec::new(); self.components().len()];
        for (&comparison, &address) in &self.encoding().free {
            free[self.signal_at(address).component()].push((comparison, address));
        }
        free
    }

    /// For these signals and `free` comparisons, in an array where the word `w` is at `place(w)`.
    pub(crate) fn port(
        &self,
        signals: &[usize],
        cell: impl Fn(usize) -> u32,
        free: &[(Free, u32)],
        place: impl Fn(u32) -> u32,
    ) -> Port {
        let local = |address: u32| place(address / 32) * 32 + address % 32;
        let booleans = signals.iter().filter(|&&signal| *self.propositions()[signal].kind() == Type::Bool);
        let fields =
            signals.iter().filter_map(|&signal| Some(self.encoding().field(signal)?.moved(cell(signal), &place)));
        let free = free.iter().map(|&(free, address)| (free, local(address)));
        Port {
            booleans: booleans.map(|&signal| (cell(signal), local(signal as u32))).collect(),
            codec: Codec {
                fields: fields.collect(),
                free: comparisons(self.propositions(), self.formulas(), free, |signal| cell(signal as usize), local),
            },
        }
    }
}
