//! Logs in memory, read by the library's own reader so that they give the command's steps.

use std::collections::BTreeMap;

use denforce::trace::{Input, LogOptions, Options, Reader, Row};
use denforce::{Error, ErrorKind, Result, Type, Value};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::columns;
use crate::enforcer::Enforcer;
use crate::errors::exception;
use crate::spec::Spec;
use crate::work::{budget, interruptible};

/// The keywords that say how to read a log, as attributes.
#[derive(FromPyObject)]
pub struct Keywords {
    episode: Option<String>,
    time: Option<String>,
    missing: String,
    time_unit: Option<String>,
    time_format: Option<String>,
    long: Option<(String, String)>,
    na: Vec<String>,
    clamp: bool,
}

impl Keywords {
    fn into_options(self) -> Result<(Options, LogOptions)> {
        let mut options = Options::default();
        options.missing = self.missing.parse().map_err(|error: Error| error.in_file("`missing`"))?;
        let mut log = LogOptions::default();
        log.episode = self.episode;
        log.time = self.time;
        log.time_unit = self.time_unit.as_deref().map(str::parse).transpose()?;
        log.time_format = self.time_format;
        log.long = self.long;
        log.clamp = self.clamp;
        log.missing_marks = self.na;
        Ok((options, log))
    }
}

/// The steps of a log.
#[pyclass(frozen, module = "denforce._native")]
#[derive(Default)]
pub struct Steps {
    /// For each step, the row that it sees, as eight bytes.
    rows: Vec<u8>,
    /// A column for each signal; see [`columns`].
    values: Vec<Vec<u8>>,
    /// By input: the steps at which it was rounded or clamped, each with the log's own number.
    unrounded: BTreeMap<usize, Vec<(usize, f64)>>,
    /// The first step as JSON. Its keys are the columns that all steps have.
    #[pyo3(get)]
    first: Option<String>,
    /// For each step its time, if an enforcer is to write them.
    #[pyo3(get)]
    times: Vec<String>,
    /// The steps at which an episode starts, counted from 0.
    #[pyo3(get)]
    episode_starts: Vec<usize>,
    #[pyo3(get)]
    notes: Vec<String>,
}

#[pymethods]
impl Steps {
    /// Reads JSON Lines. `enforcer` is the one that will take the steps, if any will.
    #[new]
    fn new(
        py: Python<'_>,
        spec: &Spec,
        enforcer: Option<&Enforcer>,
        text: &str,
        keywords: Keywords,
        max_memory: i64,
    ) -> PyResult<Self> {
        let max_memory = budget(1.0, max_memory)?.memory_mib;
        let (mut options, log) = keywords.into_options().map_err(exception)?;
        if let Some(enforcer) = enforcer {
            options.algorithm = enforcer.shared.program.algorithm();
        }
        let keeps_times = enforcer.is_some();
        let spec = &spec.inner;
        let may_round = log.clamp || spec.propositions().iter().any(|signal| matches!(signal.kind(), Type::Stepped(_)));
        let step_bytes = 8 + spec.propositions().iter().map(|signal| columns::width(signal.kind())).sum::<usize>();
        interruptible(py, |stop| {
            let mut reader = Reader::for_log(Input::new(text.as_bytes(), "trace.jsonl"), spec, options, &log)?;
            let mut steps = Self { values: vec![Vec::new(); spec.propositions().len()], ..Self::default() };
            let mut bytes = 0;
            while let Some(row) = reader.next_row(|| Ok(()))? {
                stop.check()?;
                if may_round {
                    bytes += steps.keep_unrounded(spec, row) * size_of::<(usize, f64)>();
                }
                steps.add(spec, row);
                bytes += step_bytes;
                if keeps_times && let Some(time) = row.time() {
                    bytes += size_of::<String>() + time.len();
                    steps.times.push(time);
                }
                // A few rows can span more steps than fit in memory.
                if (bytes >> 20) as u64 >= max_memory {
                    let error = Error::new(ErrorKind::Limit, format!("the steps take more than {max_memory} MiB"));
                    return Err(error.with_help("check `time_unit` and the spec's `period`, or raise `max_memory`"));
                }
            }
            steps.notes = reader.notes();
            Ok(steps)
        })
    }

    fn rows<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        PyByteArray::new(py, &self.rows)
    }

    fn unrounded(&self, spec: &Spec, name: &Bound<'_, PyAny>) -> PyResult<Vec<(usize, f64)>> {
        Ok(self.unrounded.get(&spec.index(name)?).cloned().unwrap_or_default())
    }

    fn values<'py>(&self, spec: &Spec, name: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyByteArray>> {
        Ok(PyByteArray::new(name.py(), &self.values[spec.index(name)?]))
    }
}

impl Steps {
    /// For the step that will be added next. Returns how many numbers it keeps.
    fn keep_unrounded(&mut self, spec: &denforce::Spec, row: &Row) -> usize {
        let mut count = 0;
        for (signal, number) in row.numbers() {
            let read = match spec.value(row.event(), signal) {
                Value::Integer(read) => read as f64,
                Value::Real(read) => read,
                _ => continue,
            };
            if read != number && spec.propositions()[signal].is_input() {
                self.unrounded.entry(signal).or_default().push((self.rows.len() / 8, number));
                count += 1;
            }
        }
        count
    }

    fn add(&mut self, spec: &denforce::Spec, row: &Row) {
        if row.starts_episode() {
            self.episode_starts.push(self.rows.len() / 8);
        }
        self.first.get_or_insert_with(|| String::from_utf8_lossy(row.text()).into_owned());
        self.rows.extend((row.line() - 1).to_ne_bytes());
        for (signal, column) in self.values.iter_mut().enumerate() {
            columns::push(column, spec, row.event(), signal);
        }
    }
}
