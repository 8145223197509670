//! What one party knows of one shared rule: its own part, and what the others have told it.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::estimator::JointEstimator;
use super::message::{Reader, Writer};
use super::share::Membership;
use super::verdict::Options;
use crate::free::Memory;
use crate::{Malformed, bits, ensure};

/// Each method takes the membership that it was made for.
#[derive(Clone)]
pub(super) struct MembershipState {
    /// The rule's whole array, with the wanted event, and then the planned event alone. Another party's bits are those
    /// of its last message, so they count only if it was heard at this step.
    words: Vec<u32>,
    memory: Memory,
    /// If the rule has joint registers.
    estimator: Option<Box<JointEstimator>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedMembership {
    values: Vec<u32>,
    estimator: Option<Box<JointEstimator>>,
}

impl MembershipState {
    pub fn new(membership: &Membership) -> Self {
        let rule = &*membership.shared;
        Self {
            words: vec![0; rule.words + rule.event_words],
            memory: Memory::new(&membership.own_party().port.codec.free),
            estimator: rule.joint.as_ref().map(|joint| Box::new(JointEstimator::new(rule, joint))),
        }
    }

    /// Takes the component's own wanted and planned cells.
    #[inline]
    pub fn load(&mut self, membership: &Membership, wanted_cells: &[u64], planned_cells: &[u64]) {
        let (wanted, planned) = self.words.split_at_mut(membership.shared.words);
        let port = &membership.own_party().port;
        port.load(planned_cells, &mut self.memory, planned);
        port.load(wanted_cells, &mut self.memory, wanted);
    }

    #[inline]
    pub fn options<'a>(&'a self, membership: &'a Membership) -> Options<'a> {
        let (wanted, planned) = self.words.split_at(membership.shared.words);
        Options { rule: &membership.shared, wanted, planned }
    }

    /// Adds this party's part to a message.
    #[inline]
    pub fn write(&self, membership: &Membership, writer: &mut Writer) {
        let Options { rule, wanted, planned } = self.options(membership);
        let party = membership.own_party();
        for &address in party.fixed_bits.iter().chain(&party.outputs) {
            writer.push(bits::get(wanted, address));
        }
        for &address in &party.outputs {
            writer.push(bits::get(planned, address));
        }
        if let (Some(joint), Some(estimator)) = (&rule.joint, &self.estimator) {
            estimator.write_history(joint, membership.party as usize, writer);
        }
    }

    /// Takes what the party `sender` has [written](Self::write) at this step.
    #[inline]
    pub fn read(&mut self, membership: &Membership, sender: usize, step: u64, reader: &mut Reader) {
        let rule = &*membership.shared;
        let (wanted, planned) = self.words.split_at_mut(rule.words);
        let party = &rule.parties[sender];
        for &address in party.fixed_bits.iter().chain(&party.outputs) {
            bits::set(wanted, address, reader.next_bit());
        }
        for &address in &party.outputs {
            bits::set(planned, address, reader.next_bit());
        }
        if let (Some(joint), Some(estimator)) = (&rule.joint, &mut self.estimator) {
            estimator.read_history(joint, sender, step, reader);
        }
    }

    /// Brings the joint registers up to date, and says whether their state before `step` is known.
    #[inline]
    pub fn catch_up(&mut self, membership: &Membership, step: u64, scratch: &mut Vec<u32>) -> bool {
        let rule = &*membership.shared;
        match (&rule.joint, &mut self.estimator) {
            (Some(joint), Some(estimator)) => estimator.catch_up(rule, joint, step, &mut self.words, scratch),
            _ => true,
        }
    }

    /// Ends `step`, at which the component emitted these cells.
    #[inline]
    pub fn advance(&mut self, membership: &Membership, step: u64, emitted: &[u64]) {
        let party = membership.own_party();
        party.port.load(emitted, &mut self.memory, &mut self.words);
        if let Some(estimator) = &mut self.estimator {
            estimator.record(&membership.shared, membership.party as usize, step, &self.words);
        }
        party.stepper.step(&mut self.words);
        self.memory.advance();
    }

    pub fn is_lost(&self) -> bool {
        self.estimator.as_ref().is_some_and(|estimator| estimator.is_lost())
    }

    /// Takes the state before `step`, which `fill` puts into the rule's array.
    pub fn adopt(&mut self, membership: &Membership, step: u64, fill: impl FnOnce(&mut [u32])) {
        fill(&mut self.words);
        if let (Some(joint), Some(estimator)) = (&membership.shared.joint, &mut self.estimator) {
            estimator.adopt(joint, step, &self.words);
        }
    }

    pub fn save(&self, membership: &Membership) -> SavedMembership {
        SavedMembership {
            values: self.memory.save(&membership.own_party().state, &self.words),
            estimator: self.estimator.clone(),
        }
    }

    /// Goes back to a saved state, which is that before `step`.
    pub fn restore(&mut self, membership: &Membership, step: u64, saved: SavedMembership) -> Result<(), Malformed> {
        let rule = &*membership.shared;
        ensure(match (&rule.joint, &saved.estimator) {
            (Some(joint), Some(estimator)) => estimator.fits(rule, joint, step),
            (None, None) => true,
            _ => false,
        })?;
        self.memory.restore(&membership.own_party().state, &saved.values, &mut self.words)?;
        self.estimator = saved.estimator;
        Ok(())
    }
}
