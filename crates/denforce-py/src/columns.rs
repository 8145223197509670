//! Many events as one array of bytes for each signal: a byte for a Boolean, and else eight for a value.
//! An enum's value is its position, and a stepped number is a float even if it is whole.

use denforce::{Error, Event, Proposition, Result, Spec, Step, Type, Value};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;

use crate::errors::invalid;

pub struct Columns {
    spec: Spec,
    /// With their signals.
    given: Vec<(usize, PyBackedBytes)>,
    /// The positions in `given` of the stepped outputs, which may change by rounding alone.
    rounded: Vec<usize>,
    /// By signal: a copy of its column from its first change on.
    changed: Vec<Option<Vec<u8>>>,
}

/// An event's value for a signal that is not Boolean.
fn cell(spec: &Spec, event: &Event, signal: usize) -> [u8; 8] {
    let cell = match (spec.value(event, signal), spec.propositions()[signal].kind()) {
        (Value::Name(name), Type::Enum(names)) => names.iter().position(|known| *known == name).unwrap_or(0) as i64,
        (Value::Real(number), _) => number.to_bits() as i64,
        (Value::Integer(number), Type::Stepped(_)) => (number as f64).to_bits() as i64,
        (Value::Integer(number), _) => number,
        _ => 0,
    };
    cell.to_ne_bytes()
}

/// Appends an event's value to its signal's column.
pub fn push(column: &mut Vec<u8>, spec: &Spec, event: &Event, signal: usize) {
    if *spec.propositions()[signal].kind() == Type::Bool {
        column.push(event.get(signal).into());
    } else {
        column.extend(cell(spec, event, signal));
    }
}

pub fn width(kind: &Type) -> usize {
    if *kind == Type::Bool { 1 } else { 8 }
}

impl Columns {
    pub fn new(spec: &crate::spec::Spec, given: Vec<(Bound<'_, PyAny>, PyBackedBytes)>, rows: usize) -> PyResult<Self> {
        let mut given =
            given.into_iter().map(|(name, bytes)| Ok((spec.index(&name)?, bytes))).collect::<PyResult<Vec<_>>>()?;
        given.sort_by_key(|column| column.0);
        let signals = spec.inner.propositions();
        if let Some((signal, _)) =
            given.iter().find(|(signal, bytes)| bytes.len() != rows * width(signals[*signal].kind()))
        {
            return Err(invalid(format!("`{}` does not have {rows} values", signals[*signal].name())));
        }
        let is_rounded = |signal: &Proposition| !signal.is_input() && matches!(signal.kind(), Type::Stepped(_));
        let rounded = (0..given.len()).filter(|&at| is_rounded(&signals[given[at].0])).collect();
        Ok(Self { spec: spec.inner.clone(), given, rounded, changed: vec![None; signals.len()] })
    }

    pub fn has(&self, signal: usize) -> bool {
        self.given.binary_search_by_key(&signal, |column| column.0).is_ok()
    }

    #[inline]
    fn value(&self, signal: usize, bytes: &[u8], row: usize) -> Result<Value> {
        let own = &self.spec.propositions()[signal];
        let cell = || i64::from_ne_bytes(bytes.as_chunks().0[row]);
        Ok(match own.kind() {
            Type::Bool => Value::Bool(bytes[row] != 0),
            Type::Enum(names) => Value::Name(
                names
                    .get(cell() as usize)
                    .cloned()
                    .ok_or_else(|| Error::invalid(format!("`{}` has no value number {}", own.name(), cell())))?,
            ),
            Type::Real | Type::Stepped(_) => Value::Real(f64::from_bits(cell() as u64)),
            _ => Value::Integer(cell()),
        })
    }

    pub fn values(&self, row: usize) -> Result<Vec<(&str, Value)>> {
        self.given
            .iter()
            .map(|(signal, bytes)| Ok((self.spec.propositions()[*signal].name(), self.value(*signal, bytes, row)?)))
            .collect()
    }

    #[inline]
    pub fn read(&self, row: usize, event: &mut Event) -> Result<()> {
        for (signal, bytes) in &self.given {
            match self.value(*signal, bytes, row)? {
                Value::Bool(truth) => event.set(*signal, truth),
                value => self.spec.set_value(event, *signal, value)?,
            }
        }
        Ok(())
    }

    #[inline]
    pub fn write(&mut self, row: usize, step: Step) {
        for &at in &self.rounded {
            let (signal, given) = &self.given[at];
            let emitted = cell(&self.spec, step.emitted(), *signal);
            if given.as_chunks().0[row] != emitted {
                self.changed[*signal].get_or_insert_with(|| given.to_vec()).as_chunks_mut().0[row] = emitted;
            }
        }
        if !step.is_corrected() {
            return;
        }
        for signal in step.flips() {
            let Ok(at) = self.given.binary_search_by_key(&signal, |column| column.0) else { continue };
            let bytes = self.changed[signal].get_or_insert_with(|| self.given[at].1.to_vec());
            if *self.spec.propositions()[signal].kind() == Type::Bool {
                bytes[row] = step.emitted().get(signal).into();
            } else {
                bytes.as_chunks_mut().0[row] = cell(&self.spec, step.emitted(), signal);
            }
        }
    }

    /// The columns that have changed, by name.
    pub fn changes<'py>(&self, py: Python<'py>) -> Changes<'py> {
        let named = self.changed.iter().zip(self.spec.propositions());
        named
            .filter_map(|(bytes, signal)| Some((signal.name().to_owned(), PyByteArray::new(py, bytes.as_ref()?))))
            .collect()
    }
}

pub type Given<'py> = Vec<(Bound<'py, PyAny>, PyBackedBytes)>;
pub type Changes<'py> = Vec<(String, Bound<'py, PyByteArray>)>;
