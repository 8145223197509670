//! Many traces of one program, a row for each.
//!
//! One enforcer serves all members in turn, and a member is only its saved state. So a member costs a few bytes, and
//! all share what the enforcer's table has learnt.

use std::sync::Arc;

use denforce::{Error, ErrorKind, Result};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

use crate::columns::{Changes, Columns, Given};
use crate::enforcer::{Enforcer, Shared};
use crate::errors::{exception, invalid};
use crate::masks::mask;
use crate::work::Locked;

/// For the members' states together, and for a mask. A step holds the states twice.
const MOST_BYTES: usize = 1 << 30;

#[pyclass(frozen, module = "denforce._native")]
pub struct Batch {
    shared: Arc<Shared>,
    size: usize,
    members: Locked<Members>,
}

struct Members {
    enforcer: denforce::Enforcer,
    states: States,
}

/// Saved states, one after the other. Its memory is asked for in a way that can fail without ending the process.
#[derive(Default)]
struct States {
    bytes: Vec<u8>,
    /// By member: where its state ends.
    ends: Vec<usize>,
}

impl States {
    fn with_capacity(bytes: usize) -> Result<Self> {
        let mut states = Self::default();
        reserve(&mut states.bytes, bytes)?;
        Ok(states)
    }

    fn push(&mut self, state: &[u8]) -> Result<()> {
        reserve(&mut self.bytes, state.len())?;
        self.bytes.extend_from_slice(state);
        self.ends.push(self.bytes.len());
        Ok(())
    }

    fn get(&self, member: usize) -> &[u8] {
        let start = if member == 0 { 0 } else { self.ends[member - 1] };
        &self.bytes[start..self.ends[member]]
    }
}

fn reserve(bytes: &mut Vec<u8>, more: usize) -> Result<()> {
    let problem = if bytes.len().saturating_add(more) > MOST_BYTES {
        "the batch needs more than the limit of 1 GiB"
    } else if bytes.try_reserve(more).is_err() {
        "the batch needs more memory than the process may use"
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::Limit, problem).with_help("use fewer members"))
}

fn of_member(member: usize) -> impl Fn(Error) -> Error {
    move |error| error.in_file(format_args!("member {member}"))
}

impl Members {
    /// The new states replace the old only at the end, so either all members step or none does.
    fn step(&mut self, columns: &mut Columns) -> Result<()> {
        let mut event = self.enforcer.program().spec().default_event();
        let mut stepped = States::with_capacity(self.states.bytes.len())?;
        for member in 0..self.states.ends.len() {
            columns.read(member, &mut event).map_err(of_member(member))?;
            self.enforcer.restore_state(self.states.get(member))?;
            match self.enforcer.step(&event) {
                Ok(step) => columns.write(member, step),
                Err(error) => {
                    // Under the paper's algorithms, every step fails after one that reached a limit.
                    self.enforcer = self.enforcer.program().enforcer();
                    return Err(of_member(member)(error));
                }
            }
            stepped.push(&self.enforcer.save_state())?;
        }
        self.states = stepped;
        Ok(())
    }

    fn reset(&mut self, is_chosen: &[bool]) -> Result<()> {
        self.enforcer.reset();
        let start = self.enforcer.save_state();
        let mut states = States::with_capacity(self.states.bytes.len())?;
        for member in 0..self.states.ends.len() {
            states.push(if is_chosen.get(member) == Some(&true) { &start } else { self.states.get(member) })?;
        }
        self.states = states;
        Ok(())
    }
}

#[pymethods]
impl Batch {
    /// It has `times` members in each of the `states`, which are of the enforcer's program.
    #[new]
    fn new(py: Python<'_>, enforcer: &Enforcer, states: Vec<Bound<'_, PyBytes>>, times: usize) -> PyResult<Self> {
        let size = states.len().saturating_mul(times);
        if size == 0 {
            return Err(invalid("a batch needs a member".to_owned()));
        }
        let bytes: usize = states.iter().map(|state| state.as_bytes().len()).sum();
        let mut all = States::with_capacity(bytes.saturating_mul(times)).map_err(exception)?;
        for state in &states {
            for _ in 0..times {
                all.push(state.as_bytes()).map_err(exception)?;
            }
        }
        let shared = enforcer.shared.clone();
        let members = Members { enforcer: py.detach(|| shared.program.enforcer()), states: all };
        Ok(Self { shared, size, members: Locked::new(members) })
    }

    /// An enforcer of the program, at the start of a trace.
    fn enforcer(&self, py: Python<'_>) -> Enforcer {
        Enforcer::sharing(&self.shared, py.detach(|| self.shared.program.enforcer()))
    }

    /// The saved state of each member.
    fn states<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let copy = |members: &mut Members| -> Result<States> {
            let mut copy = States::with_capacity(members.states.bytes.len())?;
            copy.bytes.extend_from_slice(&members.states.bytes);
            copy.ends.clone_from(&members.states.ends);
            Ok(copy)
        };
        let states = self.members.without_gil(py, copy).map_err(exception)?;
        Ok((0..self.size).map(|member| PyBytes::new(py, states.get(member))).collect())
    }

    /// Either all members step or none does.
    fn step<'py>(&self, py: Python<'py>, given: Given<'py>) -> PyResult<Changes<'py>> {
        let mut columns = Columns::new(self.shared.spec.get(), given, self.size)?;
        self.shared.missing(|signal| columns.has(signal))?;
        self.members.without_gil(py, |members| members.step(&mut columns)).map_err(exception)?;
        Ok(columns.changes(py))
    }

    /// For each member, a byte for each of the signal's values.
    fn allowed<'py>(&self, name: &Bound<'py, PyAny>, given: Given<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        let spec = self.shared.spec.get();
        let signal = spec.signal(name)?;
        let columns = &Columns::new(spec, given, self.size)?;
        let masks = self.members.interruptibly(name.py(), |Members { enforcer, states }, stop| {
            let mut masks = Vec::new();
            for member in 0..self.size {
                stop.check()?;
                enforcer.restore_state(states.get(member))?;
                let given = columns.values(member).map_err(of_member(member))?;
                let row = mask(enforcer, signal, &given).map_err(of_member(member))?;
                if member == 0 {
                    reserve(&mut masks, self.size.saturating_mul(row.len()))?;
                }
                masks.extend(row);
            }
            Ok(masks)
        })?;
        PyByteArray::new_with(name.py(), masks.len(), |bytes| {
            bytes.copy_from_slice(&masks);
            Ok(())
        })
    }

    /// Takes the chosen members back to the start.
    fn reset(&self, py: Python<'_>, is_chosen: Vec<bool>) -> PyResult<()> {
        self.members.without_gil(py, |members| members.reset(&is_chosen)).map_err(exception)
    }
}
