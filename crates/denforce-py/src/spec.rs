//! A spec, with the names of its signals and values as Python objects.

use std::path::PathBuf;

use denforce::{Event, Proposition, SpecOptions, Type, Value};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyString, PyTuple, PyType};

use crate::errors::{exception, invalid};
use crate::work::interruptible;

/// The entries of `[let]` to replace, with their values as TOML.
type Settings = Vec<(String, String)>;
/// A spec's text and settings.
type Source = (String, Settings);

/// Components, signals and rules. Get one from `load` or `parse`.
#[pyclass(frozen, module = "denforce")]
pub struct Spec {
    pub inner: denforce::Spec,
    source: Source,
    /// By signal.
    pub names: Vec<Py<PyString>>,
    /// From each signal's name to its index.
    indices: Py<PyDict>,
}

fn settings(given: Option<&Bound<'_, PyDict>>) -> PyResult<Settings> {
    let Some(given) = given else { return Ok(Vec::new()) };
    let as_toml = given.py().import("denforce._toml")?.getattr("as_toml")?;
    let mut settings = Vec::new();
    for (name, value) in given {
        let toml = as_toml.call1((&name, value))?;
        settings.push((name.extract()?, toml.extract()?));
    }
    Ok(settings)
}

fn options(settings: &Settings) -> SpecOptions {
    let mut options = SpecOptions::default();
    for (name, value) in settings {
        options = options.set(name, value);
    }
    options
}

impl Spec {
    fn new(py: Python<'_>, inner: denforce::Spec, source: Source) -> PyResult<Self> {
        let mut names = Vec::new();
        let indices = PyDict::new(py);
        for (index, signal) in inner.propositions().iter().enumerate() {
            let name = PyString::intern(py, signal.name());
            indices.set_item(&name, index)?;
            names.push(name.unbind());
        }
        Ok(Self { inner, source, names, indices: indices.unbind() })
    }

    pub fn signal(&self, name: &Bound<'_, PyAny>) -> PyResult<&Proposition> {
        Ok(&self.inner.propositions()[self.index(name)?])
    }

    #[inline]
    pub fn index(&self, name: &Bound<'_, PyAny>) -> PyResult<usize> {
        match self.indices.bind(name.py()).get_item(name)? {
            Some(index) => index.extract(),
            None => self.inner.index_of(&name.str()?.to_cow()?).map_err(exception),
        }
    }

    /// NumPy's scalars, and anything else that is one number or truth value, count as that.
    #[inline]
    pub fn value_of(&self, index: usize, given: &Bound<'_, PyAny>) -> PyResult<Value> {
        if let Ok(truth) = given.cast::<PyBool>() {
            Ok(truth.is_true().into())
        } else if let Ok(name) = given.cast::<PyString>() {
            Ok(Value::from(&*name.to_cow()?))
        } else if let Ok(real) = given.cast::<PyFloat>() {
            Ok(real.value().into())
        } else if let Ok(number) = given.extract::<i64>() {
            Ok(number.into())
        } else if let Ok(truth) = given.extract::<bool>() {
            Ok(truth.into())
        } else if let Ok(real) = given.extract::<f64>() {
            Ok(real.into())
        } else {
            let signal = &self.inner.propositions()[index];
            Err(invalid(format!("`{}` is {given:?}, and its type is {}", signal.name(), signal.kind())))
        }
    }

    #[inline]
    pub fn object<'py>(&self, py: Python<'py>, event: &Event, index: usize) -> PyResult<Bound<'py, PyAny>> {
        object(py, &self.inner.value(event, index))
    }
}

#[inline]
pub fn object<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    use pyo3::IntoPyObjectExt;
    match value {
        Value::Bool(truth) => truth.into_bound_py_any(py),
        Value::Integer(number) => number.into_bound_py_any(py),
        Value::Real(number) => number.into_bound_py_any(py),
        Value::Name(name) => (**name).into_bound_py_any(py),
        other => other.to_string().into_bound_py_any(py),
    }
}

#[pymethods]
impl Spec {
    /// Reads a spec file. Keywords replace entries of its `[let]`.
    #[staticmethod]
    #[pyo3(signature = (path, /, **given))]
    fn load(py: Python<'_>, path: PathBuf, given: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let settings = settings(given)?;
        let (inner, text) = interruptible(py, |_| {
            let text = denforce::read_text(&path)?;
            let inner = options(&settings).parse(&text).map_err(|error| error.in_file(path.display()))?;
            Ok((inner, text))
        })?;
        Self::new(py, inner, (text, settings))
    }

    /// Reads a spec from its text. Keywords replace entries of its `[let]`.
    #[staticmethod]
    #[pyo3(signature = (text, /, **given))]
    fn parse(py: Python<'_>, text: String, given: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        Self::_restore(py, text, settings(given)?)
    }

    #[staticmethod]
    fn _restore(py: Python<'_>, text: String, settings: Settings) -> PyResult<Self> {
        let inner = interruptible(py, |_| options(&settings).parse(&text))?;
        Self::new(py, inner, (text, settings))
    }

    /// The arguments of `_restore`.
    #[getter]
    fn _source(&self) -> Source {
        self.source.clone()
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<(Bound<'py, PyAny>, Source)> {
        Ok((PyType::new::<Self>(this.py()).getattr("_restore")?, this.get().source.clone()))
    }

    fn __deepcopy__(this: Py<Self>, _memo: &Bound<'_, PyAny>) -> Py<Self> {
        this
    }

    /// The names of the inputs, in declaration order.
    #[getter]
    fn inputs(&self) -> Vec<&str> {
        self.inner.propositions().iter().filter(|signal| signal.is_input()).map(|signal| signal.name()).collect()
    }

    /// The names of the outputs, in declaration order.
    #[getter]
    fn outputs(&self) -> Vec<&str> {
        self.inner.propositions().iter().filter(|signal| !signal.is_input()).map(|signal| signal.name()).collect()
    }

    /// The values that a signal can take, in order: a sequence, or None for a real.
    fn values<'py>(&self, name: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = name.py();
        Ok(match self.signal(name)?.kind() {
            Type::Bool => Some(PyTuple::new(py, [false, true])?.into_any()),
            Type::Enum(names) => Some(PyTuple::new(py, names.iter().map(|name| &**name))?.into_any()),
            &Type::Integer { low, high } => {
                Some(py.import("builtins")?.getattr("range")?.call1((low, i128::from(high) + 1))?)
            }
            Type::Stepped(steps) => {
                let range = py.import("builtins")?.getattr("range")?;
                let units = range.call1((steps.units(0), steps.units(steps.last_index()) + 1, steps.step_units()))?;
                match steps.places() {
                    0 => Some(units),
                    places => Some(py.import("denforce._decimals")?.getattr("Decimals")?.call1((units, places))?),
                }
            }
            _ => None,
        })
    }

    /// The distance between the values of a stepped signal. None for any other.
    fn _step_of(&self, name: &Bound<'_, PyAny>) -> PyResult<Option<f64>> {
        let Type::Stepped(steps) = self.signal(name)?.kind() else { return Ok(None) };
        Ok(Some(steps.step_units() as f64 / 10_f64.powi(steps.places() as i32)))
    }

    fn __repr__(&self) -> String {
        format!(
            "<Spec of {} components, {} signals and {} rules>",
            self.inner.components().len(),
            self.names.len(),
            self.inner.rules().len()
        )
    }
}
