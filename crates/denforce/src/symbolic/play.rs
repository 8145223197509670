//! Following one run through a model, and telling it in the user's values.
//!
//! The solver takes a free comparison for a Boolean input of its own, so its bits alone may ask for a truth value that
//! the signals in the comparison contradict. A run therefore looks for values of those signals first, and derives the
//! bits from them. Where it finds none, it tells the comparison and leaves its signals out.

use std::collections::{BTreeMap, BTreeSet};

use denforce_runtime::bits;
use denforce_runtime::codec::{Coding, Field};
use denforce_runtime::free::Memory;
use rustc_hash::FxHashSet;

use super::model::Model;
use crate::bdd::Bdd;
use crate::formula::Node;
use crate::order::Variable;
use crate::{Event, Result, Type, Value};

/// How many sets of values are tried for the signals of some linked comparisons.
const MOST_TRIES: usize = 2_000;
const ROUND_NUMBERS: [f64; 14] = [0.0, 1.0, 2.0, 3.0, 5.0, 10.0, 100.0, 0.5, 0.1, -1.0, -2.0, -10.0, 1e3, 1e6];

/// The inputs, or the outputs, of one step.
pub(crate) struct Choice {
    /// The Boolean signals, by index.
    pub booleans: Vec<(usize, bool)>,
    /// The signals of all types, and then the free comparisons, by name.
    pub values: Vec<(String, Value)>,
}

pub(crate) struct Play<'a> {
    model: &'a Model<'a>,
    /// The values of the registers' variables, and of the event's as far as they are chosen.
    known: Vec<(u32, bool)>,
    /// Has the values of the signals that free comparisons read.
    event: Event,
    memory: Memory,
    clusters: Vec<Cluster>,
    rng: fastrand::Rng,
}

/// Free comparisons that share signals, with those signals.
#[derive(Default)]
struct Cluster {
    signals: BTreeSet<usize>,
    addresses: Vec<u32>,
    /// The numbers in the comparisons, and the products and sums of those with round ones.
    landmarks: Vec<f64>,
}

impl<'a> Play<'a> {
    /// At the start of a trace.
    pub fn new(model: &'a Model<'a>) -> Self {
        Self {
            model,
            known: model.next.iter().map(|&(variable, _)| (variable, false)).collect(),
            event: model.spec.default_event(),
            memory: Memory::new(&model.spec.encoding().codec.free),
            clusters: clusters(model),
            rng: fastrand::Rng::with_seed(0),
        }
    }

    /// Inputs that are among the `options` in the present state, if there are any.
    pub fn choose_inputs(&mut self, options: &Bdd) -> Result<Option<Choice>> {
        let store = self.model.store;
        let mut options = store.restrict(options, &store.cube(self.known.iter().copied())?)?;
        let mut witnessed = BTreeSet::new();
        let mut hidden = BTreeSet::new();
        for cluster in 0..self.clusters.len() {
            let narrowed = self.find_values(cluster, &options)?;
            let signals = &self.clusters[cluster].signals;
            match narrowed {
                Some(narrowed) => {
                    witnessed.extend(signals);
                    options = narrowed;
                }
                None => hidden.extend(signals),
            }
        }
        let chosen = self.choose(&options, self.model.input_variables());
        Ok(chosen.map(|bits| self.describe(&bits, &witnessed, &hidden)))
    }

    /// Outputs that are among the `options` in the present state, on the inputs that were chosen.
    pub fn choose_outputs(&mut self, options: &Bdd) -> Result<Option<Choice>> {
        let store = self.model.store;
        let options = store.restrict(options, &store.cube(self.known.iter().copied())?)?;
        let chosen = self.choose(&options, self.model.output_variables());
        Ok(chosen.map(|bits| self.describe(&bits, &BTreeSet::new(), &BTreeSet::new())))
    }

    /// Takes the step with what was chosen.
    pub fn advance(&mut self) {
        let ones: FxHashSet<_> = self.known.iter().filter(|(_, value)| *value).map(|&(variable, _)| variable).collect();
        let next_value = |(variable, next): &(u32, Bdd)| (*variable, next.holds(|variable| ones.contains(&variable)));
        self.known = self.model.next.iter().map(next_value).collect();
        self.encode();
        self.memory.advance();
    }

    /// The bits that it chose, by address.
    fn choose(&mut self, options: &Bdd, variables: impl Iterator<Item = u32>) -> Option<BTreeMap<u32, bool>> {
        if options.is_false() {
            return None;
        }
        let ones = options.example();
        let mut bits = BTreeMap::new();
        for variable in variables {
            let Variable::Bit(address) = self.model.order.variables[variable as usize] else {
                unreachable!("only the event is chosen")
            };
            self.known.push((variable, ones.contains(&variable)));
            bits.insert(address, ones.contains(&variable));
        }
        Some(bits)
    }

    /// Gives a cluster's signals values that are among the `options`, and returns the options with their bits fixed.
    fn find_values(&mut self, cluster: usize, options: &Bdd) -> Result<Option<Bdd>> {
        let (spec, store) = (self.model.spec, self.model.store);
        let signals = self.clusters[cluster].signals.clone();
        let codes = signals.iter().map(|&signal| spec.code_of(signal)).flat_map(|(first, width)| first..first + width);
        let addresses: Vec<_> = codes.chain(self.clusters[cluster].addresses.iter().copied()).collect();
        for attempt in 0..MOST_TRIES {
            for &signal in &signals {
                let cell = self.random_cell(signal, cluster, attempt);
                spec.set_cell(&mut self.event, signal, cell);
            }
            let words = self.encode();
            let literal = |&address: &u32| {
                let variable = self.model.order.variables.get_index_of(&Variable::Bit(address))?;
                Some((variable as u32, bits::get(&words, address)))
            };
            let narrowed = store.and(options, &store.cube(addresses.iter().filter_map(literal))?)?;
            if !narrowed.is_false() {
                return Ok(Some(narrowed));
            }
        }
        Ok(None)
    }

    /// The first attempts draw from the simplest numbers, so that a run is easy to read.
    fn random_cell(&mut self, signal: usize, cluster: usize, attempt: usize) -> u64 {
        let spec = self.model.spec;
        let landmarks = &self.clusters[cluster].landmarks;
        let number = landmarks[self.rng.usize(..landmarks.len().min(1 + attempt / 4))];
        let is_late = attempt >= MOST_TRIES / 4 && self.rng.bool();
        match (spec.propositions()[signal].kind(), spec.encoding().field(signal)) {
            (Type::Bool, _) => self.rng.u64(..2),
            (Type::Enum(names), _) => self.rng.u64(..names.len() as u64),
            (Type::Stepped(steps), _) if is_late => self.rng.u32(..=steps.last_index()).into(),
            (Type::Stepped(steps), _) => steps.nearest(number).into(),
            (&Type::Integer { low, high }, _) if is_late => self.rng.i64(low..=high) as u64,
            (&Type::Integer { low, high }, _) => (number as i64).clamp(low, high) as u64,
            (Type::Real, Some(field)) if is_late => {
                let class = self.rng.u32(..=field.largest());
                short_number(field, class, number).to_bits()
            }
            (Type::Real, _) => number.to_bits(),
        }
    }

    /// The event's words, with the free comparisons evaluated.
    fn encode(&mut self) -> Vec<u32> {
        let mut words = vec![0; self.model.circuit.state.start];
        bits::copy(self.event.words(), &mut words);
        self.model.spec.encoding().codec.encode(&self.event.cells, &mut self.memory, &mut words);
        words
    }

    /// The `witnessed` signals have their values in the event, and the `hidden` ones are left out.
    fn describe(&self, chosen: &BTreeMap<u32, bool>, witnessed: &BTreeSet<usize>, hidden: &BTreeSet<usize>) -> Choice {
        let (spec, encoding) = (self.model.spec, self.model.spec.encoding());
        let mut words = vec![0; self.model.circuit.state.start];
        let mut signals = witnessed.clone();
        let mut comparisons = Vec::new();
        for (&address, &value) in chosen {
            bits::set(&mut words, address, value);
            match encoding.free.iter().find(|(_, free)| **free == address) {
                Some((&comparison, _)) => comparisons.push((spec.show_free(comparison), Value::Bool(value))),
                None => {
                    signals.insert(encoding.signal_at(address));
                }
            }
        }
        let named = signals.difference(hidden).map(|&index| {
            let signal = &spec.propositions()[index];
            let value = match encoding.field(index) {
                _ if witnessed.contains(&index) => spec.value(&self.event, index),
                Some(field) if *signal.kind() == Type::Real => {
                    Value::Real(short_number(field, field.code_in(&words), 0.0))
                }
                Some(field) => signal.kind().value(field.nearest(field.code_in(&words), 0)),
                None => Value::Bool(bits::get(&words, index as u32)),
            };
            (signal.name().to_owned(), value)
        });
        let booleans = chosen.iter().map(|(&address, &value)| (address as usize, value));
        Choice {
            booleans: booleans.filter(|&(address, _)| address < spec.propositions().len()).collect(),
            values: named.chain(comparisons).collect(),
        }
    }
}

/// The free comparisons that the model reads, joined where they share a signal.
fn clusters(model: &Model) -> Vec<Cluster> {
    let formulas = model.spec.formulas();
    let mut clusters: Vec<Cluster> = Vec::new();
    for (&(_, left, right), &address) in &model.spec.encoding().free {
        if !model.cone.addresses.contains(&address) {
            continue;
        }
        let nodes = || formulas.within(vec![left, right]);
        let signals: BTreeSet<_> = nodes().filter_map(Node::signal).map(|signal| signal as usize).collect();
        let mut joined =
            Cluster { signals: signals.clone(), addresses: vec![address], landmarks: ROUND_NUMBERS.into() };
        for number in nodes().filter_map(Node::number) {
            let near = ROUND_NUMBERS[..6].iter().flat_map(|round| [number + round, number - round, number * round]);
            joined.landmarks.extend(near.filter(|near| near.is_finite()));
        }
        for other in clusters.extract_if(.., |other| !other.signals.is_disjoint(&signals)) {
            joined.signals.extend(other.signals);
            joined.addresses.extend(other.addresses);
            joined.landmarks.extend(&other.landmarks[ROUND_NUMBERS.len()..]);
        }
        clusters.push(joined);
    }
    clusters
}

/// A number of a real's class that is close to `near`, and short to write.
fn short_number(field: &Field, class: u32, near: f64) -> f64 {
    debug_assert!(matches!(field.coding, Coding::Real { .. }));
    let nearest = |number: f64| f64::from_bits(field.nearest(class, number.to_bits()));
    let edge = nearest(near);
    let scales = (0..12).map(|digits| 10_f64.powi(digits));
    let mut rounded = scales.flat_map(|scale| [(edge * scale).ceil() / scale, (edge * scale).floor() / scale]);
    // Adding zero turns -0 into 0.
    rounded.find(|&round| round.is_finite() && nearest(round) == round).unwrap_or(edge) + 0.0
}
