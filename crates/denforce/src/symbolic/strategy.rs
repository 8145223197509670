//! A party's plan as a relation: in each state and on all inputs, its wishes as its own rules correct them.
//!
//! Corrections are ordered by cost and then by the tie-break, and each of those is a binary number. So
//! the plan is what is left of the safe events when each bit in turn, highest first, is 0 if it can be.

use denforce_runtime::circuit::{Constraint, Wire};
use denforce_runtime::codec::Coding;
use denforce_runtime::typed::other_classes;

use super::game::Inputs;
use super::model::Model;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::cone::linked;
use crate::order::Variable;
use crate::translate::FallbackValue;
use crate::{Result, Type};

/// Both are sets of states and events.
pub(crate) struct Strategy {
    pub safe: Bdd,
    pub plan: Bdd,
}

/// How one output can depart from its wish.
struct Departure {
    variables: Vec<u32>,
    /// Its code is one that some value has.
    is_valid: Bdd,
    /// What is paid in which events.
    costs: Vec<(Bdd, u128)>,
    /// Highest first. All are 0 just when it has the wished value.
    tie: Vec<Bdd>,
}

impl Model<'_> {
    /// None if the party's `own` constraints cannot be enforced. `wishes` are in declaration order.
    pub fn strategy(&mut self, own: &[&Constraint], wishes: &[&FallbackValue<Wire>]) -> Result<Option<Strategy>> {
        let (store, encoding) = (self.store, self.spec.encoding());
        let (mut safe, mut plan, mut left) = (Vec::new(), Vec::new(), wishes.to_vec());
        for part in linked(own.iter().copied(), |address| encoding.signal_at(address)) {
            let (true, events) = self.solve(&part, Inputs::Adversarial)? else { return Ok(None) };
            let is_read = |wish: &mut &FallbackValue<Wire>| {
                part.iter()
                    .flat_map(|constraint| &constraint.addresses)
                    .any(|&address| encoding.signal_at(address) == wish.output)
            };
            plan.push(self.cheapest(&events, &Vec::from_iter(left.extract_if(.., is_read)))?);
            safe.push(events);
        }
        plan.push(self.cheapest(&store.constant(true), &left)?);
        Ok(Some(Strategy { safe: store.and_all(safe)?, plan: store.and_all(plan)? }))
    }

    fn cheapest(&mut self, safe: &Bdd, wishes: &[&FallbackValue<Wire>]) -> Result<Bdd> {
        let (store, departures) =
            (self.store, wishes.iter().map(|wish| self.departure(wish)).collect::<Result<Vec<_>>>()?);
        let outputs =
            VariableSet::from_iter(departures.iter().flat_map(|departure| departure.variables.iter().copied()));
        let ties = || departures.iter().flat_map(|departure| &departure.tie);
        let mut best =
            store.and_all(departures.iter().map(|departure| departure.is_valid.clone()).chain([safe.clone()]))?;
        let wished = store.and(&best, &!&store.or_all(ties().cloned())?)?;
        best = store.and(&best, &!&store.exists(&wished, &outputs)?)?;
        if best.is_false() {
            return Ok(wished);
        }
        let mut total = Vec::new();
        for (is_paid, cost) in departures.iter().flat_map(|departure| &departure.costs) {
            let digits = (0..u128::BITS - cost.leading_zeros())
                .map(|place| if cost >> place & 1 == 1 { is_paid.clone() } else { store.constant(false) });
            total = sum(store, &total, &Vec::from_iter(digits), store.constant(false))?;
        }
        for bit in total.iter().rev().chain(ties()) {
            let can_be_0 = store.and_exists(&best, &!bit, &outputs)?;
            best = store.and(&best, &!&store.and(bit, &can_be_0)?)?;
        }
        store.or(&best, &wished)
    }

    fn departure(&mut self, wish: &FallbackValue<Wire>) -> Result<Departure> {
        let (store, signal, (address, width)) =
            (self.store, &self.spec.propositions()[wish.output], self.spec.code_of(wish.output));
        let variables: Vec<_> = (0..width).map(|place| self.variable(Variable::Bit(address + place))).collect();
        let code = variables.iter().map(|&variable| store.literal(variable, true)).collect::<Result<Vec<_>>>()?;
        let parts =
            wish.parts.iter().map(|&(probe, part)| Ok((self.signal(probe)?, part))).collect::<Result<Vec<_>>>()?;
        let field = self.spec.encoding().field(wish.output);
        let digits = |number: u64| Vec::from_iter((0..width).map(|place| store.constant(number >> place & 1 == 1)));
        let largest = field.map_or((1 << width) - 1, |field| field.largest().into());
        let is_valid = !&distance(store, &code, &digits(largest))?.1;
        let cost = u128::from(signal.cost());
        if let Some((low, _)) = signal.kind().cell_range() {
            let mut offset = digits(0);
            parts
                .into_iter()
                .filter(|part| part.1.ilog2() < width)
                .for_each(|(bit, part)| offset[part.ilog2() as usize] = bit);
            let wished = sum(store, &offset, &digits(wish.base.wrapping_sub(low as u64)), store.constant(false))?;
            let (distance, is_above) = distance(store, &code, &wished[..wished.len().min(code.len())])?;
            let costs = distance.iter().zip(0..).map(|(bit, place)| (bit.clone(), cost << place)).collect();
            return Ok(Departure {
                variables,
                is_valid,
                costs,
                tie: distance.into_iter().rev().chain([is_above]).collect(),
            });
        }
        // For each value that it may wish, each code has a rank.
        let is = |code: u32| {
            store.cube(variables.iter().zip(0..).map(|(&variable, place)| (variable, code >> place & 1 == 1)))
        };
        let otherwise = (!&store.or_all(parts.iter().map(|part| part.0.clone()))?, wish.base);
        let (mut wished, mut ranks) = (Vec::new(), vec![Vec::new(); width as usize]);
        for (condition, cell) in parts.into_iter().chain([otherwise]) {
            let Some(Coding::Real { cuts, .. }) = field.map(|field| &field.coding) else {
                wished.push(store.and(&condition, &is(cell as u32)?)?);
                continue;
            };
            let class = cuts.partition_point(|&cut| cut <= f64::from_bits(cell)) as u32;
            wished.push(store.and(&condition, &is(class)?)?);
            for (other, rank) in other_classes(cuts, class, f64::from_bits(cell)).zip(1_u32..) {
                let events = store.and(&condition, &is(other)?)?;
                ranks
                    .iter_mut()
                    .zip(0..)
                    .filter(|(_, place)| rank >> place & 1 == 1)
                    .for_each(|(all, _)| all.push(events.clone()));
            }
        }
        let is_changed = !&store.or_all(wished)?;
        let order = ranks.into_iter().zip(&code).rev().map(|(events, bit)| {
            if *signal.kind() == Type::Real { store.or_all(events) } else { store.and(&is_changed, bit) }
        });
        let tie = std::iter::once(Ok(is_changed.clone())).chain(order).collect::<Result<_>>()?;
        let costs = match signal.value_costs() {
            Some(costs) => (0..)
                .zip(costs)
                .map(|(code, &cost)| Ok((store.and(&is_changed, &is(code)?)?, cost.into())))
                .collect::<Result<_>>()?,
            None => vec![(is_changed, cost)],
        };
        Ok(Departure { variables, is_valid, costs, tie })
    }
}

/// Numbers are lowest bit first, and a missing bit is 0.
fn sum(store: &Store, a: &[Bdd], b: &[Bdd], mut carry: Bdd) -> Result<Vec<Bdd>> {
    let (zero, mut digits) = (store.constant(false), Vec::new());
    for place in 0..a.len().max(b.len()) {
        let (a, b) = (a.get(place).unwrap_or(&zero), b.get(place).unwrap_or(&zero));
        let differ = store.xor(a, b)?;
        digits.push(store.xor(&differ, &carry)?);
        carry = store.if_then_else(&differ, &carry, a)?;
    }
    digits.extend((!carry.is_false()).then_some(carry));
    Ok(digits)
}

/// Of two numbers of one width: how far apart they are, and whether the first is larger.
fn distance(store: &Store, a: &[Bdd], b: &[Bdd]) -> Result<(Vec<Bdd>, Bdd)> {
    let minus = |a: &[Bdd], b: &[Bdd]| sum(store, a, &Vec::from_iter(b.iter().map(|bit| !bit)), store.constant(true));
    let (up, down) = (minus(a, b)?, minus(b, a)?);
    let is_above = down.get(a.len()).map_or(store.constant(true), |carry| !carry);
    let digits = (0..a.len()).map(|place| store.if_then_else(&is_above, &up[place], &down[place]));
    Ok((digits.collect::<Result<_>>()?, is_above))
}
