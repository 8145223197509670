//! `rotate`: the members of each family take turns at being first.

use std::ops::Range;

use super::declarations::Declarations;

/// A family with several members. Its members are adjacent in declaration order, and so are their signals.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Family {
    pub components: Range<usize>,
    pub signals: Range<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rotation {
    /// At step k, each family is rotated by `(k - 1) / steps_per_turn` places: its member of that number is first.
    pub steps_per_turn: u32,
    pub families: Vec<Family>,
}

impl Rotation {
    /// None if no family has two members.
    pub fn new(declared: &Declarations, steps_per_turn: u32) -> Option<Self> {
        let mut families = Vec::new();
        let mut first = 0;
        for members in declared.components.chunk_by(|a, b| a.family().is_some() && a.family() == b.family()) {
            let mut signals = members.iter().flat_map(|member| member.propositions()).copied();
            if members.len() > 1
                && let Some(start) = signals.next()
            {
                let end = signals.last().unwrap_or(start) + 1;
                families.push(Family { components: first..first + members.len(), signals: start..end });
            }
            first += members.len();
        }
        (!families.is_empty()).then_some(Self { steps_per_turn, families })
    }

    /// The steps after which a family's order repeats.
    pub fn period(&self, family: &Family) -> u64 {
        u64::from(self.steps_per_turn) * family.components.len() as u64
    }
}
