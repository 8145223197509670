//! `rotate`: the members of each family take turns at being first.

use std::ops::Range;

use super::declarations::Declarations;

/// A family with several members. Its members are adjacent in declaration order, and so are their signals.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Family {
    pub components: Range<usize>,
    pub signals: Range<usize>,
    /// By member: how many signals the members before it have.
    offsets: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rotation {
    pub steps_per_turn: u32,
    pub families: Vec<Family>,
}

impl Family {
    /// Where one of its signals stands in the tie-break during a turn. Its signals swap places among themselves.
    pub fn place_of(&self, signal: usize, turn: u64) -> usize {
        let first_member = (turn % self.components.len() as u64) as usize;
        let count = self.signals.len();
        self.signals.start + (signal - self.signals.start + count - self.offsets[first_member]) % count
    }
}

impl Rotation {
    /// None if no family has two members.
    pub fn new(declared: &Declarations, steps_per_turn: u32) -> Option<Self> {
        let mut families = Vec::new();
        let mut first = 0;
        for members in declared.components.chunk_by(|a, b| a.family().is_some() && a.family() == b.family()) {
            if members.len() > 1
                && let Some(&start) = members.iter().flat_map(|member| member.propositions()).next()
            {
                let mut offsets = Vec::new();
                let mut count = 0;
                for member in members {
                    offsets.push(count);
                    count += member.propositions().len();
                }
                families.push(Family {
                    components: first..first + members.len(),
                    signals: start..start + count,
                    offsets,
                });
            }
            first += members.len();
        }
        (!families.is_empty()).then_some(Self { steps_per_turn, families })
    }

    /// The steps after which a family's order repeats.
    pub fn period(&self, family: &Family) -> u64 {
        u64::from(self.steps_per_turn) * family.components.len() as u64
    }

    /// By how many places each family is rotated at a step, which counts from 1.
    pub fn turn_at(&self, step: u64) -> u64 {
        (step - 1) / u64::from(self.steps_per_turn)
    }

    /// The family that a signal belongs to.
    pub fn family_of(&self, signal: usize) -> Option<&Family> {
        let index = self.families.partition_point(|family| family.signals.end <= signal);
        self.families.get(index).filter(|family| family.signals.contains(&signal))
    }

    /// Where a component stands among a shared rule's parties during a turn.
    pub fn place_of_component(&self, component: usize, turn: u64) -> usize {
        let index = self.families.partition_point(|family| family.components.end <= component);
        match self.families.get(index) {
            Some(Family { components, .. }) if components.contains(&component) => {
                let count = components.len();
                let first_member = (turn % count as u64) as usize;
                components.start + (component - components.start + count - first_member) % count
            }
            _ => component,
        }
    }

    /// Where any signal stands in the tie-break during a turn.
    pub fn place_of(&self, signal: usize, turn: u64) -> usize {
        self.family_of(signal).map_or(signal, |family| family.place_of(signal, turn))
    }
}
