//! Where the runtime's 32-bit words go in the C's array of bytes. Each word keeps only the bytes that are in use.

use std::collections::BTreeMap;

use denforce_runtime::bits;
use denforce_runtime::codec::Port;
use denforce_runtime::stepper::{Literal, Stepper, Timer};

pub(super) struct Space {
    /// By word.
    spans: BTreeMap<u32, Span>,
}

/// The bytes of one word, lowest first.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub first: u32,
    pub bytes: u32,
}

impl Space {
    /// With room for all that the port and the steppers read and write, and for some more addresses.
    pub fn new<'a>(
        port: &Port,
        steppers: impl IntoIterator<Item = &'a Stepper>,
        more: impl IntoIterator<Item = u32>,
    ) -> Self {
        let mut addresses = Vec::from_iter(more);
        addresses.extend(port.booleans.iter().map(|&(_, address)| address));
        addresses.extend(port.codec.free.results.iter().map(|&(_, address)| address));
        addresses.extend(port.codec.fields.iter().flat_map(|field| field.address..field.address + field.width));
        for stepper in steppers {
            addresses.extend(highest_register_bits(stepper));
            addresses.extend(bits_read(stepper));
        }

        let mut sizes = BTreeMap::<u32, u32>::new();
        for address in addresses {
            let size = sizes.entry(address / 32).or_default();
            *size = (address % 32 / 8 + 1).max(*size);
        }
        let mut spans = BTreeMap::new();
        let mut first = 0;
        for (word, bytes) in sizes {
            spans.insert(word, Span { first, bytes });
            first += bytes;
        }
        Self { spans }
    }

    /// The C's address for one of the runtime's.
    pub fn bit(&self, address: u32) -> u32 {
        8 * self.span(address / 32).first + address % 32
    }

    pub fn span(&self, word: u32) -> Span {
        self.spans[&word]
    }

    /// The two arguments by which `runtime.c` knows a register in `array`.
    pub fn register(&self, array: &str, word: u32) -> String {
        let Span { first, bytes } = self.span(word);
        format!("&{array}[{first}], {bytes}U")
    }

    /// The bytes of the words before this one. It is never 0, as C has no empty array.
    pub fn bytes_before(&self, word: u32) -> usize {
        self.spans.range(..word).next_back().map_or(1, |(_, span)| span.first + span.bytes) as usize
    }

    pub fn bytes(&self) -> usize {
        self.bytes_before(u32::MAX)
    }
}

fn timers(stepper: &Stepper) -> impl Iterator<Item = &Timer> {
    stepper.oldest_timers.iter().chain(&stepper.newest_timers).chain(&stepper.countdowns)
}

/// For each word of each register, the address of the highest bit that it uses.
fn highest_register_bits(stepper: &Stepper) -> Vec<u32> {
    let highest = |word: u32, largest: u32| 32 * word + bits::width(largest).max(1) - 1;
    let mut addresses = Vec::from_iter(timers(stepper).map(|timer| highest(timer.word, timer.limit)));
    for machine in &stepper.machines {
        addresses.push(highest(machine.word, machine.transitions.roots.len() as u32 - 1));
    }
    for &(word, period) in &stepper.cycles {
        addresses.push(highest(word, period - 1));
    }
    for line in &stepper.lines {
        addresses.extend((line.first..line.last).map(|word| highest(word, u32::MAX)));
        addresses.push(highest(line.last, line.mask));
    }
    addresses
}

/// The addresses in the event and the registers that a stepper reads. Its gates' results are local variables in the C.
fn bits_read(stepper: &Stepper) -> impl Iterator<Item = u32> {
    let conjoined = stepper.conjunctions.iter().flat_map(|gate| gate.inputs);
    let counted = stepper.thresholds.iter().flat_map(|gate| &gate.inputs).map(|&(input, _)| input);
    let literals = conjoined.chain(counted).chain(register_inputs(stepper));
    literals.map(Literal::address).filter(|address| address / 32 < stepper.zero())
}

pub(super) fn register_inputs(stepper: &Stepper) -> impl Iterator<Item = Literal> {
    let of_timers = timers(stepper).flat_map(|timer| [timer.hold, timer.start]);
    let of_machines = stepper.machines.iter().flat_map(|machine| machine.inputs.iter().copied());
    of_timers.chain(of_machines).chain(stepper.lines.iter().map(|line| line.source))
}
