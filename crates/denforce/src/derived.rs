//! The values of a spec's derived signals along a trace.
//!
//! They come from the same translation as the rules' circuit, so they are the values that the rules see.

use denforce_runtime::bits;
use denforce_runtime::free::Memory;
use denforce_runtime::stepper::{Literal, Stepper};

use crate::limits::Meter;
use crate::{Budget, Event, Result, Spec, Type, Value, translate};

/// A signal that is worked out from others, and is in no trace.
#[derive(Clone)]
pub struct DerivedSignal {
    name: String,
    component: usize,
    kind: Type,
    /// The bits of its code, from the lowest.
    code: Vec<Literal>,
}

impl DerivedSignal {
    /// Its name, as a rule spells it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The index of its component.
    pub fn component(&self) -> usize {
        self.component
    }

    /// Its type.
    pub fn kind(&self) -> &Type {
        &self.kind
    }

    fn value_in(&self, words: &[u32]) -> Value {
        let mut code = 0;
        for (place, literal) in self.code.iter().enumerate() {
            code |= u64::from(literal.read(words)) << place;
        }
        let lowest = self.kind.cell_range().map_or(0, |(low, _)| low as u64);
        self.kind.value(lowest.wrapping_add(code))
    }
}

/// Follows the emitted events of a trace, and gives the derived signals' values at each step.
///
/// ```
/// use denforce::{Budget, DerivedValues, Spec, Value};
///
/// let spec = Spec::parse(r#"
///     [components.pump]
///     outputs = ["on"]
///     derived = { minutes = { type = "0 to 60", is = "prev(minutes) + on" } }
///     [rules]
///     rest = "G(minutes <= 30)"
/// "#)?;
/// let mut derived = DerivedValues::new(&spec, Budget::default())?;
/// assert_eq!(derived.signals()[0].name(), "minutes");
/// derived.step(&spec.event(["on"])?)?;
/// assert_eq!(derived.step(&spec.event(["on"])?)?, [Value::Integer(2)]);
/// # Ok::<(), denforce::Error>(())
/// ```
pub struct DerivedValues {
    spec: Spec,
    signals: Vec<DerivedSignal>,
    stepper: Stepper,
    /// The event, the registers, and the stepper's scratch space.
    words: Vec<u32>,
    memory: Memory,
    values: Vec<Value>,
}

impl DerivedValues {
    /// At the start of a trace.
    ///
    /// # Errors
    /// If translating the definitions exceeds the budget.
    pub fn new(spec: &Spec, budget: Budget) -> Result<Self> {
        let (circuit, codes) = translate::derived_circuit(spec, &Meter::start(budget))?;
        let probes = codes.concat();
        let registers = circuit.registers_behind(circuit.bits_read(probes.clone()));
        let (stepper, literals) = Stepper::with_probes(&circuit, registers, &probes, |word| word, circuit.state.end);
        let mut literals = literals.into_iter();
        let mut signals = Vec::new();
        for (derived, code) in spec.formulas().all_derived().iter().zip(&codes) {
            signals.push(DerivedSignal {
                name: derived.name.clone(),
                component: derived.component,
                kind: derived.kind.clone(),
                code: literals.by_ref().take(code.len()).collect(),
            });
        }
        Ok(Self {
            spec: spec.clone(),
            signals,
            words: vec![0; stepper.words()],
            stepper,
            memory: Memory::new(&spec.encoding().codec.free),
            values: Vec::new(),
        })
    }

    /// The spec's derived signals.
    pub fn signals(&self) -> &[DerivedSignal] {
        &self.signals
    }

    /// Takes a step, and returns the value of each of the [`signals`](Self::signals) at it.
    ///
    /// # Errors
    /// If the event is of another spec, or makes a side of a comparison NaN. Then the step is not taken.
    pub fn step(&mut self, emitted: &Event) -> Result<&[Value]> {
        self.spec.check_event(emitted)?;
        bits::copy(emitted.words(), &mut self.words);
        if !self.spec.encoding().codec.encode(&emitted.cells, &mut self.memory, &mut self.words) {
            self.spec.check_refused(emitted, &self.memory)?;
        }
        // A probe may be a register's own bit, so it is read before the registers step.
        self.stepper.evaluate(&mut self.words);
        self.values.clear();
        self.values.extend(self.signals.iter().map(|signal| signal.value_in(&self.words)));
        self.stepper.step(&mut self.words);
        self.memory.advance();
        Ok(&self.values)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        self.words.fill(0);
        self.memory.reset();
    }
}
