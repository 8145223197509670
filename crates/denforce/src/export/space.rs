//! Where the runtime's words go in an array of bytes. Each keeps only the bytes that are in use.

use std::collections::BTreeMap;

use denforce_runtime::bits;
use denforce_runtime::codec::Port;
use denforce_runtime::stepper::{Literal, Stepper};

#[derive(Default)]
pub(super) struct Space {
    /// By word: its first byte, and how many it has.
    words: BTreeMap<u32, (u32, u32)>,
}

impl Space {
    /// With room for all that these read and write, and for some more bits.
    pub fn new<'a>(
        ports: impl IntoIterator<Item = &'a Port>,
        steppers: impl IntoIterator<Item = &'a Stepper>,
        more: impl IntoIterator<Item = u32>,
    ) -> Self {
        let mut addresses = Vec::from_iter(more);
        for Port { booleans, codec } in ports {
            addresses.extend(
                booleans.iter().map(|boolean| boolean.1).chain(codec.free.results.iter().map(|result| result.1)),
            );
            addresses.extend(codec.fields.iter().flat_map(|field| field.address..field.address + field.width));
        }
        for stepper in steppers {
            let last = |word: u32, largest: u32| 32 * word + bits::width(largest).max(1) - 1;
            let timers = stepper.oldest_timers.iter().chain(&stepper.newest_timers).chain(&stepper.countdowns);
            addresses.extend(timers.map(|timer| last(timer.word, timer.limit)));
            addresses.extend(
                stepper.machines.iter().map(|machine| last(machine.word, machine.transitions.roots.len() as u32 - 1)),
            );
            addresses.extend(stepper.cycles.iter().map(|&(word, period)| last(word, period - 1)));
            addresses.extend(stepper.lines.iter().flat_map(|line| {
                (line.first..=line.last)
                    .map(move |word| last(word, if word < line.last { u32::MAX } else { line.mask }))
            }));
            let gates = stepper
                .conjunctions
                .iter()
                .flat_map(|gate| gate.inputs)
                .chain(stepper.thresholds.iter().flat_map(|gate| &gate.inputs).map(|input| input.0));
            addresses.extend(
                gates
                    .chain(register_inputs(stepper))
                    .map(Literal::address)
                    .filter(|address| address / 32 < stepper.zero()),
            );
        }
        let (mut space, mut end) = (Self::default(), 0);
        for address in addresses {
            let size = &mut space.words.entry(address / 32).or_default().1;
            *size = (address % 32 / 8 + 1).max(*size);
        }
        space.words.values_mut().for_each(|word| (word.0, end) = (end, end + word.1));
        space
    }

    pub fn bit(&self, address: u32) -> u32 {
        8 * self.words[&(address / 32)].0 + address % 32
    }

    /// Its first byte, and how many it has.
    pub fn word(&self, word: u32) -> (u32, u32) {
        self.words[&word]
    }

    /// Of the words before this one; never 0, as C has no empty array.
    pub fn bytes_before(&self, word: u32) -> usize {
        self.words.range(..word).next_back().map_or(1, |(_, word)| word.0 + word.1) as usize
    }

    pub fn bytes(&self) -> usize {
        self.bytes_before(u32::MAX)
    }
}

pub(super) fn register_inputs(stepper: &Stepper) -> impl Iterator<Item = Literal> {
    let timers = stepper.oldest_timers.iter().chain(&stepper.newest_timers).chain(&stepper.countdowns);
    let machines = stepper.machines.iter().flat_map(|machine| machine.inputs.iter().copied());
    timers
        .flat_map(|timer| [timer.hold, timer.start])
        .chain(machines)
        .chain(stepper.lines.iter().map(|line| line.source))
}
