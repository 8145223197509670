//! One enforcer, and the result of a step.

use std::sync::Arc;

use denforce::diagnose::Auditor;
use denforce::{Algorithm, Engine, Event, Program, Record, Result, Type, Value};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyMapping, PyType};

use crate::errors::{exception, invalid};
use crate::masks::{mask, masks_within};
use crate::restrictions::restrictions;
use crate::spec::{Spec, object};
use crate::work::{Locked, budget, interruptible};

/// A step of a spec with more signals may take long enough for other threads to profit.
const MANY_SIGNALS: usize = 256;

/// What an enforcer shares with its copies and its steps.
pub struct Shared {
    pub spec: Py<Spec>,
    pub program: Program,
    /// By signal: whether each event must give it.
    is_needed: Vec<bool>,
    needed_count: usize,
    /// Whether a step, and a question about safe events, take too little time to give up the GIL for.
    has_quick_steps: bool,
    has_quick_questions: bool,
    /// It is made when a step is first asked for its rules.
    auditor: Locked<Option<Auditor>>,
}

/// Corrects a trace, one event at a time. Threads that share it take turns.
#[pyclass(frozen, module = "denforce")]
pub struct Enforcer {
    pub shared: Arc<Shared>,
    inner: Locked<denforce::Enforcer>,
}

/// What an enforcer made of one event.
#[pyclass(frozen, module = "denforce")]
pub struct Step {
    shared: Arc<Shared>,
    record: Record,
    given: GivenSignals,
}

/// The signals that an event gave.
struct GivenSignals {
    /// By signal. None if it gave all.
    is_given: Option<Vec<bool>>,
    /// The stepped inputs before rounding. A step hands an input back as it came.
    unrounded: Vec<(usize, Value)>,
}

impl GivenSignals {
    fn has(&self, signal: usize) -> bool {
        self.is_given.as_ref().is_none_or(|is_given| is_given[signal])
    }
}

pub fn as_dict<'py>(given: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
    if let Ok(dict) = given.cast::<PyDict>() {
        return Ok(dict.clone());
    }
    let Ok(mapping) = given.cast::<PyMapping>() else {
        return Err(invalid(format!("an event is a mapping from names to values, and this is {given:?}")));
    };
    let dict = PyDict::new(given.py());
    dict.update(mapping)?;
    Ok(dict)
}

impl Shared {
    fn new(spec: Py<Spec>, program: Program) -> Self {
        let signals = program.spec().propositions();
        let is_needed: Vec<_> = signals.iter().map(|signal| signal.is_needed_by(program.algorithm())).collect();
        let needed_count = is_needed.iter().filter(|&&is_needed| is_needed).count();
        let is_small = signals.len() <= MANY_SIGNALS;
        let has_quick_questions = is_small && program.engine() == Some(Engine::Diagram);
        let has_quick_steps = has_quick_questions || (is_small && program.algorithm() == Algorithm::Mesh);
        let auditor = Locked::new(None);
        Self { spec, program, is_needed, needed_count, has_quick_steps, has_quick_questions, auditor }
    }

    /// Fails if a signal that the rules need is not given.
    pub fn missing(&self, is_given: impl Fn(usize) -> bool) -> PyResult<()> {
        for (index, signal) in self.program.spec().propositions().iter().enumerate() {
            if self.is_needed[index] && !is_given(index) {
                return Err(invalid(format!("there is no value for `{}`", signal.name())));
            }
        }
        Ok(())
    }

    #[inline]
    fn event(&self, values: &Bound<'_, PyAny>) -> PyResult<(Event, GivenSignals)> {
        let values = as_dict(values)?;
        let spec = self.spec.get();
        let signals = spec.names.len();
        let mut event = spec.inner.default_event();
        let is_given = (values.len() != signals).then(|| vec![false; signals]);
        let mut given = GivenSignals { is_given, unrounded: Vec::new() };
        let mut needed_count = 0;
        for (name, value) in &values {
            let index = spec.index(&name)?;
            let value = spec.value_of(index, &value)?;
            let signal = &spec.inner.propositions()[index];
            if matches!(signal.kind(), Type::Stepped(_)) && signal.is_input() {
                given.unrounded.push((index, value.clone()));
            }
            spec.inner.set_value(&mut event, index, value).map_err(exception)?;
            needed_count += usize::from(self.is_needed[index]);
            if let Some(is_given) = &mut given.is_given {
                is_given[index] = true;
            }
        }
        if needed_count != self.needed_count {
            self.missing(|signal| given.has(signal))?;
        }
        Ok((event, given))
    }

    /// The values of some signals, by the names that the library has for them.
    fn named_values(&self, values: Option<&Bound<'_, PyAny>>) -> PyResult<Vec<(&str, Value)>> {
        let Some(values) = values else { return Ok(Vec::new()) };
        let spec = self.spec.get();
        let mut named = Vec::new();
        for (name, value) in as_dict(values)? {
            let index = spec.index(&name)?;
            named.push((spec.inner.propositions()[index].name(), spec.value_of(index, &value)?));
        }
        Ok(named)
    }
}

impl Enforcer {
    pub fn sharing(shared: &Arc<Shared>, inner: denforce::Enforcer) -> Self {
        Self { shared: shared.clone(), inner: Locked::new(inner) }
    }

    fn around(spec: Py<Spec>, inner: denforce::Enforcer) -> Self {
        Self::sharing(&Arc::new(Shared::new(spec, inner.program().clone())), inner)
    }

    /// Runs work that needs to know which events are safe, which all algorithms but `compiled` must first solve for.
    fn ask<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut denforce::Enforcer) -> Result<T> + Send,
    ) -> PyResult<T> {
        if self.shared.has_quick_questions {
            self.inner.quickly(py, work).map_err(exception)
        } else {
            self.inner.interruptibly(py, |inner, _| work(inner))
        }
    }
}

#[pymethods]
impl Enforcer {
    #[new]
    #[pyo3(signature = (spec, algorithm = "compiled", *, max_seconds = 60.0, max_memory = 2048))]
    fn new(py: Python<'_>, spec: Py<Spec>, algorithm: &str, max_seconds: f64, max_memory: i64) -> PyResult<Self> {
        let budget = budget(max_seconds, max_memory)?;
        let rules = &spec.get().inner;
        let inner = interruptible(py, |_| Ok(Program::compile_with(rules, algorithm.parse()?, budget)?.enforcer()))?;
        Ok(Self::around(spec, inner))
    }

    /// Takes the proposed values, by name. If it raises, the step was not taken.
    fn step(&self, event: &Bound<'_, PyAny>) -> PyResult<Step> {
        let (proposed, given) = self.shared.event(event)?;
        let record = if self.shared.has_quick_steps {
            self.inner.quickly(event.py(), |inner| inner.record(proposed)).map_err(exception)?
        } else {
            self.inner.interruptibly(event.py(), |inner, _| inner.record(proposed))?
        };
        Ok(Step { shared: self.shared.clone(), record, given })
    }

    /// The values of a signal with which some safe event agrees, if that also has the `given` values. No step is taken.
    #[pyo3(signature = (name, given = None))]
    fn allowed<'py>(
        &self,
        name: &Bound<'py, PyAny>,
        given: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let py = name.py();
        let name = self.shared.spec.get().signal(name)?.name();
        let given = self.shared.named_values(given)?;
        let values = self.ask(py, |inner| inner.allowed(name, given))?;
        values.iter().map(|value| object(py, value)).collect()
    }

    /// Goes back to the start of a trace, without compiling again.
    fn reset(&self, py: Python<'_>) {
        self.inner.quickly(py, denforce::Enforcer::reset);
    }

    /// The spec that it enforces.
    #[getter]
    fn spec(&self, py: Python<'_>) -> Py<Spec> {
        self.shared.spec.clone_ref(py)
    }

    /// The steps since the start of the trace.
    #[getter]
    fn steps(&self, py: Python<'_>) -> u64 {
        self.inner.quickly(py, |inner| inner.steps())
    }

    /// A step whose outputs also keep the [`restrictions`].
    fn _step_within(
        &self,
        event: &Bound<'_, PyAny>,
        only: &Bound<'_, PyDict>,
        bounds: &Bound<'_, PyDict>,
    ) -> PyResult<Step> {
        if only.is_empty() && bounds.is_empty() {
            return self.step(event);
        }
        let (proposed, given) = self.shared.event(event)?;
        let restrictions = restrictions(self.shared.spec.get(), only, bounds)?;
        let step = |inner: &mut denforce::Enforcer| inner.record_within(proposed, &restrictions);
        let record = if self.shared.has_quick_steps && !self.shared.has_quick_questions {
            // `mesh` seldom has to ask which events are safe, and a thread would cost more than its step.
            self.inner.without_gil(event.py(), step).map_err(exception)?
        } else {
            self.ask(event.py(), step)?
        };
        Ok(Step { shared: self.shared.clone(), record, given })
    }

    /// For each of the `names`, a byte for each of its values: whether that is allowed, with the other outputs
    /// within the [`restrictions`]. Its own restriction is left to the caller.
    fn _masks_within<'py>(
        &self,
        names: Vec<Bound<'py, PyAny>>,
        given: &Bound<'py, PyAny>,
        only: &Bound<'py, PyDict>,
        bounds: &Bound<'py, PyDict>,
    ) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let py = given.py();
        let spec = self.shared.spec.get();
        let signals = names.iter().map(|name| spec.signal(name)).collect::<PyResult<Vec<_>>>()?;
        let given = self.shared.named_values(Some(given))?;
        let restrictions = restrictions(spec, only, bounds)?;
        let is_restricted = !only.is_empty() || !bounds.is_empty();
        let masks = self.ask(py, |inner| {
            if is_restricted {
                return masks_within(inner, &signals, &given, &restrictions);
            }
            signals.iter().map(|signal| mask(inner, signal, &given)).collect()
        })?;
        Ok(masks.iter().map(|mask| PyBytes::new(py, mask)).collect())
    }

    fn _save_state<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.inner.quickly(py, |inner| inner.save_state()))
    }

    fn _restore_state(&self, py: Python<'_>, state: &[u8]) -> PyResult<()> {
        self.inner.quickly(py, |inner| inner.restore_state(state)).map_err(exception)
    }

    #[getter]
    fn _algorithm(&self) -> String {
        self.shared.program.algorithm().to_string()
    }

    fn __copy__(&self, py: Python<'_>) -> Self {
        Self::sharing(&self.shared, self.inner.quickly(py, |inner| inner.clone()))
    }

    fn __deepcopy__(&self, memo: &Bound<'_, PyAny>) -> Self {
        self.__copy__(memo.py())
    }

    #[expect(clippy::type_complexity, reason = "pickle's own form")]
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Py<Spec>, Bound<'py, PyBytes>))> {
        let bytes = self.inner.interruptibly(py, |inner, _| inner.to_bytes())?;
        let restore = PyType::new::<Self>(py).getattr("_restore")?;
        Ok((restore, (self.spec(py), PyBytes::new(py, &bytes))))
    }

    #[staticmethod]
    fn _restore(py: Python<'_>, spec: Py<Spec>, bytes: &[u8]) -> PyResult<Self> {
        let rules = &spec.get().inner;
        let inner = interruptible(py, |_| denforce::Enforcer::from_bytes(rules, bytes))?;
        Ok(Self::around(spec, inner))
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        format!("<Enforcer by {}, after {} steps>", self.shared.program.algorithm(), self.steps(py))
    }
}

impl Step {
    /// The emitted values of some signals, by name.
    fn dict<'py>(&self, py: Python<'py>, signals: impl Iterator<Item = usize>) -> PyResult<Bound<'py, PyDict>> {
        let spec = self.shared.spec.get();
        let emitted = self.record.step().emitted();
        let values = PyDict::new(py);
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
        let names = &self.shared.spec.get().names;
        let values = self.dict(py, (0..names.len()).filter(|&signal| self.given.has(signal)))?;
        for (input, value) in &self.given.unrounded {
            values.set_item(&names[*input], object(py, value)?)?;
        }
        Ok(values)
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
        if !self.record.step().is_corrected() {
            return Ok(Vec::new());
        }
        let program = &self.shared.program;
        let rules = self.shared.auditor.interruptibly(py, |auditor, _| match auditor {
            Some(auditor) => auditor.review(&self.record),
            None => auditor.insert(Auditor::new(program)?).review(&self.record),
        })?;
        Ok(rules.into_iter().map(|rule| program.spec().rules()[rule].name()).collect())
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("Step(changes={}, cost={})", self.changes(py)?.repr()?, self.cost()))
    }
}
