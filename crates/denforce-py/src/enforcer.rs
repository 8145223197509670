//! One enforcer, and the result of a step.

use std::sync::{Arc, Mutex, PoisonError};

use denforce::diagnose::Auditor;
use denforce::{Algorithm, Engine, Event, Program, Record, Type, Value};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyMapping, PyType};

use crate::errors::{exception, invalid};
use crate::spec::{Spec, object};
use crate::work::{budget, interruptible};

/// A step of a spec with more signals may take long enough for other threads to profit.
const MANY_SIGNALS: usize = 256;

/// What an enforcer shares with its copies and its steps.
pub struct Shared {
    pub spec: Py<Spec>,
    pub program: Program,
    /// By signal.
    is_needed: Vec<bool>,
    needed: usize,
    is_quick: bool,
    auditor: Mutex<Option<Auditor>>,
}

/// Corrects a trace, one event at a time.
#[pyclass(module = "denforce")]
pub struct Enforcer {
    pub shared: Arc<Shared>,
    /// Python lends it to one thread at a time, so it is never locked.
    inner: Mutex<denforce::Enforcer>,
}

/// What an enforcer made of one event.
#[pyclass(frozen, module = "denforce")]
pub struct Step {
    shared: Arc<Shared>,
    record: Record,
    /// The signals that the event did not give, if any.
    absent: Vec<bool>,
}

pub fn as_dict<'py>(given: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
    given.cast::<PyDict>().cloned().or_else(|_| {
        let (mapping, copy) = (
            given
                .cast::<PyMapping>()
                .map_err(|_| invalid(format!("an event is a mapping from names to values, and this is {given:?}")))?,
            PyDict::new(given.py()),
        );
        copy.update(mapping).map(|()| copy)
    })
}

impl Shared {
    pub fn missing(&self, is_given: impl Fn(usize) -> bool) -> PyResult<()> {
        match (0..self.is_needed.len()).find(|&signal| self.is_needed[signal] && !is_given(signal)) {
            Some(signal) => {
                Err(invalid(format!("there is no value for `{}`", self.program.spec().propositions()[signal].name())))
            }
            None => Ok(()),
        }
    }

    #[inline]
    fn event(&self, values: &Bound<'_, PyDict>) -> PyResult<(Event, Vec<bool>)> {
        let spec = self.spec.get();
        let (mut event, mut needed, mut absent) = (spec.inner.default_event(), 0, Vec::new());
        absent.resize(if values.len() == spec.names.len() { 0 } else { spec.names.len() }, true);
        for (name, value) in values {
            let index = spec.index(&name)?;
            spec.inner.set_value(&mut event, index, spec.value_of(index, &value)?).map_err(exception)?;
            needed += usize::from(self.is_needed[index]);
            absent.get_mut(index).into_iter().for_each(|is_absent| *is_absent = false);
        }
        if needed != self.needed {
            self.missing(|signal| absent.get(signal) != Some(&true))?;
        }
        Ok((event, absent))
    }
}

impl Enforcer {
    pub fn sharing(shared: &Arc<Shared>, inner: &denforce::Enforcer) -> Self {
        Self { shared: shared.clone(), inner: inner.clone().into() }
    }

    fn around(spec: Py<Spec>, inner: denforce::Enforcer) -> Self {
        let program = inner.program().clone();
        let is_needed: Vec<_> =
            program.spec().propositions().iter().map(|signal| signal.is_needed_by(program.algorithm())).collect();
        let is_quick = is_needed.len() <= MANY_SIGNALS
            && (program.engine() == Some(Engine::Diagram) || program.algorithm() == Algorithm::Mesh);
        let shared = Shared {
            spec,
            program,
            needed: is_needed.iter().filter(|&&is_needed| is_needed).count(),
            is_needed,
            is_quick,
            auditor: Mutex::default(),
        };
        Self { shared: Arc::new(shared), inner: inner.into() }
    }

    pub fn inner(&mut self) -> &mut denforce::Enforcer {
        self.inner.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Enforcer {
    #[new]
    #[pyo3(signature = (spec, algorithm = "compiled", *, max_seconds = 60.0, max_memory = 2048))]
    fn new(py: Python<'_>, spec: Py<Spec>, algorithm: &str, max_seconds: f64, max_memory: i64) -> PyResult<Self> {
        let (budget, inner) = (budget(max_seconds, max_memory)?, &spec.get().inner);
        interruptible(py, |_| Ok(Program::compile_with(inner, algorithm.parse()?, budget)?.enforcer()))
            .map(|enforcer| Self::around(spec, enforcer))
    }

    /// Takes the proposed values, by name. If it raises, the step was not taken.
    fn step(&mut self, event: &Bound<'_, PyAny>) -> PyResult<Step> {
        let (shared, inner) = (self.shared.clone(), self.inner());
        let (proposed, absent) = shared.event(&as_dict(event)?)?;
        let record = if shared.is_quick {
            inner.record(proposed).map_err(exception)?
        } else {
            interruptible(event.py(), |_| inner.record(proposed))?
        };
        Ok(Step { shared, record, absent })
    }

    /// The values of a signal with which some safe event agrees, if that also has the `given` values. No step is taken.
    #[pyo3(signature = (name, given = None))]
    fn allowed<'py>(
        &mut self,
        name: &Bound<'py, PyAny>,
        given: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let (py, shared, inner) = (name.py(), self.shared.clone(), self.inner());
        let (spec, given) = (shared.spec.get(), given.map(as_dict).transpose()?);
        let named = |index: usize| spec.inner.propositions()[index].name();
        let pair =
            |(name, value)| spec.index(&name).and_then(|index| Ok((named(index), spec.value_of(index, &value)?)));
        let (name, given) =
            (named(spec.index(name)?), given.into_iter().flatten().map(pair).collect::<PyResult<Vec<(_, Value)>>>()?);
        let is_quick = shared.is_quick && shared.program.engine().is_some();
        let values = if is_quick {
            inner.allowed(name, given).map_err(exception)?
        } else {
            interruptible(py, move |_| inner.allowed(name, given))?
        };
        values.iter().map(|value| object(py, value)).collect()
    }

    /// Goes back to the start of a trace, without compiling again.
    fn reset(&mut self) {
        self.inner().reset();
    }

    /// The spec that it enforces.
    #[getter]
    fn spec(&self, py: Python<'_>) -> Py<Spec> {
        self.shared.spec.clone_ref(py)
    }

    /// The steps since the start of the trace.
    #[getter]
    fn steps(&mut self) -> u64 {
        self.inner().steps()
    }

    fn __copy__(&mut self) -> Self {
        Self::sharing(&self.shared.clone(), self.inner())
    }

    fn __deepcopy__(&mut self, _memo: &Bound<'_, PyAny>) -> Self {
        self.__copy__()
    }

    #[expect(clippy::type_complexity, reason = "pickle's own form")]
    fn __reduce__<'py>(&mut self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Py<Spec>, Bound<'py, PyBytes>))> {
        let (spec, inner) = (self.spec(py), self.inner());
        Ok((
            PyType::new::<Self>(py).getattr("_restore")?,
            (spec, PyBytes::new(py, &interruptible(py, move |_| inner.to_bytes())?)),
        ))
    }

    #[staticmethod]
    fn _restore(py: Python<'_>, spec: Py<Spec>, bytes: &[u8]) -> PyResult<Self> {
        let inner = &spec.get().inner;
        interruptible(py, |_| denforce::Enforcer::from_bytes(inner, bytes)).map(|enforcer| Self::around(spec, enforcer))
    }

    fn __repr__(&mut self) -> String {
        format!("<Enforcer by {}, after {} steps>", self.shared.program.algorithm(), self.steps())
    }
}

impl Step {
    fn dict<'py>(&self, py: Python<'py>, signals: impl Iterator<Item = usize>) -> PyResult<Bound<'py, PyDict>> {
        let (spec, values, emitted) = (self.shared.spec.get(), PyDict::new(py), self.record.step().emitted());
        for signal in signals {
            match spec.inner.propositions()[signal].kind() {
                Type::Bool => values.set_item(&spec.names[signal], emitted.get(signal))?,
                _ => values.set_item(&spec.names[signal], spec.object(py, emitted, signal)?)?,
            }
        }
        Ok(values)
    }
}

#[pymethods]
impl Step {
    /// The values to act on, of all signals that were given.
    #[getter]
    fn emitted<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.dict(py, (0..self.shared.is_needed.len()).filter(|&signal| self.absent.get(signal) != Some(&true)))
    }

    /// The emitted values of the signals that were changed.
    #[getter]
    fn changes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.dict(py, self.record.step().flips())
    }

    /// The total cost of the changes.
    #[getter]
    fn cost(&self) -> u64 {
        self.record.step().cost()
    }

    /// The names of the rules behind the changes. They are worked out when this is read.
    #[getter]
    fn rules(&self, py: Python<'_>) -> PyResult<Vec<&str>> {
        let (shared, record) = (&*self.shared, &self.record);
        let review = |_: &_| {
            let mut kept = shared.auditor.lock().unwrap_or_else(PoisonError::into_inner);
            let auditor = kept.take().map_or_else(|| Auditor::new(&shared.program), Ok)?;
            kept.insert(auditor).review(record)
        };
        let rules = if record.step().is_corrected() { interruptible(py, review)? } else { Vec::new() };
        Ok(rules.into_iter().map(|rule| shared.program.spec().rules()[rule].name()).collect())
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("Step(changes={}, cost={})", self.changes(py)?.repr()?, self.cost()))
    }
}
