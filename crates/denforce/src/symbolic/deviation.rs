//! What it costs when one output deviates from its fallback value, and how such deviations are ordered in a tie.
//!
//! These are the costs and guarantee 4 of `docs/guarantees.md`, as functions of the move:
//!
//! | type | cost | rank in a tie, most significant part first |
//! |---|---|---|
//! | integer | its cost times the distance | the distance; whether it is above |
//! | Boolean, enum | its cost, or the new value's, if it is changed | whether it is changed; its code |
//! | real | its cost, if its class is changed | whether it is changed; the class's place by nearness |

use denforce_runtime::circuit::Wire;
use denforce_runtime::codec::Coding;
use denforce_runtime::correction::other_classes;

use super::arithmetic::{constant, difference, sum};
use super::model::Model;
use crate::bdd::{Bdd, Store};
use crate::translate::FallbackValue;
use crate::{Proposition, Result};

pub(super) struct Deviation {
    /// Those of the output's code, lowest first.
    pub variables: Vec<u32>,
    /// Where its code is one that some value has.
    pub is_valid: Bdd,
    /// The cost is the sum of these.
    pub charges: Vec<Charge>,
    /// Highest bit first. It is 0 exactly where the output has its fallback value.
    pub rank: Vec<Bdd>,
}

pub(super) struct Charge {
    pub is_due: Bdd,
    pub amount: u128,
}

/// As in [`FallbackValue::parts`].
struct Part {
    holds: Bdd,
    cell: u64,
}

/// One output, and its fallback value.
struct Output<'a> {
    store: &'a Store,
    signal: &'a Proposition,
    variables: Vec<u32>,
    /// The literal of each variable.
    code: Vec<Bdd>,
    is_valid: Bdd,
    base: u64,
    parts: Vec<Part>,
}

impl Deviation {
    pub fn new(model: &mut Model, fallback: &FallbackValue<Wire>) -> Result<Self> {
        let store = model.store;
        let signal = &model.spec.propositions()[fallback.output];
        let field = model.spec.encoding().field(fallback.output);
        let (address, width) = model.spec.code_of(fallback.output);
        let variables: Vec<_> = (0..width).map(|place| model.variable(address + place)).collect();
        let code = variables.iter().map(|&variable| store.literal(variable, true)).collect::<Result<Vec<_>>>()?;
        let mut parts = Vec::new();
        for &(probe, cell) in &fallback.parts {
            parts.push(Part { holds: model.gates.wire(probe)?, cell });
        }
        let largest = field.map_or((1 << width) - 1, |field| field.largest().into());
        let is_valid = !&difference(store, &code, &constant(store, largest, width))?.is_positive;

        let output = Output { store, signal, variables, code, is_valid, base: fallback.base, parts };
        let mut deviation = match (signal.kind(), field.map(|field| &field.coding)) {
            (kind, _) if let Some((low, _)) = kind.cell_range() => output.as_integer(low),
            (_, Some(Coding::Real { cuts, .. })) => output.as_real(cuts),
            _ => output.as_enum(),
        }?;

        // A cost that is an expression has been charged as 1. Each bit of the rest charges a multiple of that.
        let mut extra_charges = Vec::new();
        for (place, &probe) in fallback.extra_cost.iter().enumerate() {
            let bit = model.gates.wire(probe)?;
            for charge in &deviation.charges {
                extra_charges.push(Charge { is_due: store.and(&charge.is_due, &bit)?, amount: charge.amount << place });
            }
        }
        deviation.charges.extend(extra_charges);
        Ok(deviation)
    }
}

impl Output<'_> {
    fn as_integer(&self, low: i64) -> Result<Deviation> {
        let store = self.store;
        let width = self.code.len() as u32;
        // The fallback value is within the type, so its code is right modulo 2 to the width.
        let mut offset = constant(store, 0, width);
        for part in &self.parts {
            if let Some(bit) = offset.get_mut(part.cell.ilog2() as usize) {
                *bit = part.holds.clone();
            }
        }
        let mut fallback_code = sum(store, &offset, &constant(store, self.base.wrapping_sub(low as u64), width))?;
        fallback_code.truncate(self.code.len());

        let change = difference(store, &self.code, &fallback_code)?;
        let cost = u128::from(self.signal.cost());
        let charge = |(place, bit): (usize, &Bdd)| Charge { is_due: bit.clone(), amount: cost << place };
        let charges = change.magnitude.iter().enumerate().map(charge).collect();
        Ok(self.deviation(charges, change.magnitude.into_iter().rev().chain([change.is_positive]).collect()))
    }

    /// A Boolean is an enum of two values.
    fn as_enum(&self) -> Result<Deviation> {
        let store = self.store;
        let mut unchanged = Vec::new();
        for case in self.cases()? {
            unchanged.push(store.and(&case.holds, &self.has_code(case.cell as u32)?)?);
        }
        let is_changed = !&store.or_all(unchanged)?;
        let mut rank = vec![is_changed.clone()];
        for bit in self.code.iter().rev() {
            rank.push(store.and(&is_changed, bit)?);
        }
        let Some(costs) = self.signal.value_costs() else { return Ok(self.with_flat_cost(is_changed, rank)) };
        let mut charges = Vec::new();
        for (code, &cost) in (0..).zip(costs) {
            charges.push(Charge { is_due: store.and(&is_changed, &self.has_code(code)?)?, amount: cost.into() });
        }
        Ok(self.deviation(charges, rank))
    }

    fn as_real(&self, cuts: &[f64]) -> Result<Deviation> {
        let store = self.store;
        let mut unchanged = Vec::new();
        // For each bit of the place by nearness, lowest first, some sets of moves in which it is 1.
        let mut nearness_bits = vec![Vec::new(); self.code.len()];
        for case in self.cases()? {
            let value = f64::from_bits(case.cell);
            let class = cuts.partition_point(|&cut| cut <= value) as u32;
            unchanged.push(store.and(&case.holds, &self.has_code(class)?)?);
            for (other, nearness) in other_classes(cuts, class, value).zip(1_u32..) {
                let moves = store.and(&case.holds, &self.has_code(other)?)?;
                for (place, ones) in nearness_bits.iter_mut().enumerate() {
                    if nearness >> place & 1 == 1 {
                        ones.push(moves.clone());
                    }
                }
            }
        }
        let is_changed = !&store.or_all(unchanged)?;
        let mut rank = vec![is_changed.clone()];
        for ones in nearness_bits.into_iter().rev() {
            rank.push(store.or_all(ones)?);
        }
        Ok(self.with_flat_cost(is_changed, rank))
    }

    /// Unless it is an integer: each fallback value that it can have, and when. Exactly one holds on each move.
    fn cases(&self) -> Result<Vec<Part>> {
        let mut cases: Vec<_> = self.parts.iter().map(|part| Part { holds: part.holds.clone(), ..*part }).collect();
        let any_part = self.store.or_all(self.parts.iter().map(|part| part.holds.clone()))?;
        cases.push(Part { holds: !&any_part, cell: self.base });
        Ok(cases)
    }

    fn has_code(&self, code: u32) -> Result<Bdd> {
        self.store.cube(self.variables.iter().zip(0..).map(|(&variable, place)| (variable, code >> place & 1 == 1)))
    }

    fn with_flat_cost(&self, is_changed: Bdd, rank: Vec<Bdd>) -> Deviation {
        self.deviation(vec![Charge { is_due: is_changed, amount: self.signal.cost().into() }], rank)
    }

    fn deviation(&self, charges: Vec<Charge>, rank: Vec<Bdd>) -> Deviation {
        Deviation { variables: self.variables.clone(), is_valid: self.is_valid.clone(), charges, rank }
    }
}
