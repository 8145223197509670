//! The bits of one run in lanes: what a tracker is to the stepper.

use denforce_runtime::bits;
use denforce_runtime::circuit::Circuit;
use denforce_runtime::free::Memory;
use denforce_runtime::lanes::{self, Lanes, Vector};
use denforce_runtime::tracker::Tracker;
use serde::{Deserialize, Serialize};

use crate::{Event, Result, Spec};

#[derive(Clone)]
pub(crate) struct Store {
    pub vectors: Vec<Vector>,
    memory: Memory,
}

impl Store {
    pub fn new(spec: &Spec, lanes: &Lanes) -> Self {
        Self {
            vectors: vec![Vector::default(); lanes.store_length()],
            memory: Memory::new(&spec.encoding().codec.free),
        }
    }

    /// The words that places count from.
    #[inline]
    pub fn words(&mut self) -> &mut [u32] {
        lanes::words(&mut self.vectors)
    }

    /// Takes an event into the lanes.
    #[inline]
    pub fn load(&mut self, spec: &Spec, lanes: &Lanes, event: &Event) -> Result<()> {
        spec.check_event(event)?;
        let words = lanes::words(&mut self.vectors);
        words[..event.words().len()].copy_from_slice(event.words());
        if !spec.encoding().codec.encode(&event.cells, &mut self.memory, words) {
            spec.check_refused(event, &self.memory)?;
        }
        lanes.gather(&mut self.vectors);
        Ok(())
    }

    /// Takes an event, and lists the checks that it breaks.
    #[inline]
    pub fn check(&mut self, spec: &Spec, lanes: &Lanes, event: &Event, broken: &mut Vec<u32>) -> Result<()> {
        broken.clear();
        self.load(spec, lanes, event)?;
        lanes.check(&mut self.vectors, broken);
        Ok(())
    }

    /// Steps the registers on the event that is in the lanes.
    #[inline]
    pub fn advance(&mut self, lanes: &Lanes) {
        lanes.advance(&mut self.vectors);
        self.memory.advance();
    }

    /// Moves to the state that [`Lanes::next_state`] has worked out.
    #[inline]
    pub fn commit(&mut self, lanes: &Lanes) {
        lanes.commit(&mut self.vectors);
        self.memory.advance();
    }

    /// Puts the state into a tracker of the circuit that the lanes were planned for.
    pub fn export(&self, places: &StatePlaces, tracker: &mut Tracker) {
        let words = self.vectors[1..].as_flattened();
        for &(address, place) in &places.0 {
            bits::set(&mut tracker.words, address, bits::get(words, place));
        }
        tracker.memory.copy_from(&self.memory);
    }

    /// Takes over the state of such a tracker.
    pub fn import(&mut self, places: &StatePlaces, tracker: &Tracker) {
        let words = self.words();
        for &(address, place) in &places.0 {
            bits::set(words, place, bits::get(&tracker.words, address));
        }
        self.memory.copy_from(&tracker.memory);
    }
}

/// For each bit of a circuit's registers: its address there, and its place in the store.
#[derive(Serialize, Deserialize)]
pub(crate) struct StatePlaces(Box<[(u32, u32)]>);

impl StatePlaces {
    /// `places` is by name.
    pub fn new(circuit: &Circuit, places: &[u32]) -> Self {
        let addresses = circuit.running_registers().flat_map(|register| circuit.bits(register));
        Self(addresses.map(|address| (address, places[address as usize])).collect())
    }
}
