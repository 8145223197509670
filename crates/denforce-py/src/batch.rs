//! Many enforcers of one program, a row for each.

use std::sync::{Arc, Mutex, PoisonError};

use denforce::{Error, Result, Type, Value};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::columns::{Changes, Columns, Given};
use crate::enforcer::{Enforcer, Shared};
use crate::errors::exception;
use crate::work::interruptible;

#[pyclass(module = "denforce._native")]
pub struct Batch {
    shared: Arc<Shared>,
    /// Python lends it to one thread at a time, so it is never locked.
    members: Mutex<Vec<denforce::Enforcer>>,
}

fn of_member(member: usize) -> impl Fn(Error) -> Error {
    move |error| error.in_file(format_args!("member {member}"))
}

impl Batch {
    fn parts(&mut self) -> (&Shared, &mut Vec<denforce::Enforcer>) {
        (&self.shared, self.members.get_mut().unwrap_or_else(PoisonError::into_inner))
    }
}

#[pymethods]
impl Batch {
    #[new]
    fn new(members: Vec<PyRefMut<'_, Enforcer>>, times: usize) -> PyResult<Self> {
        let shared = members.first().ok_or_else(|| exception(Error::invalid("a batch needs a member")))?.shared.clone();
        let members = members.into_iter().flat_map(|mut member| vec![member.inner().clone(); times]);
        Ok(Self { shared, members: Vec::from_iter(members).into() })
    }

    /// A copy of each member.
    fn members(&mut self) -> Vec<Enforcer> {
        let shared = self.shared.clone();
        self.parts().1.iter().map(|member| Enforcer::sharing(&shared, member)).collect()
    }

    /// Either all members step or none does.
    fn step<'py>(&mut self, py: Python<'py>, given: Given<'py>) -> PyResult<Changes<'py>> {
        let (shared, members) = self.parts();
        let (spec, mut columns) = (shared.program.spec(), Columns::new(shared.spec.get(), given, members.len())?);
        shared.missing(|signal| columns.has(signal))?;
        let can_refuse = spec.rules().iter().any(|rule| rule.is_assumption())
            || shared.program.engine() != Some(denforce::Engine::Diagram);
        let step_all = || -> Result<()> {
            let mut event = spec.default_event();
            (0..members.len()).try_for_each(|member| columns.read(member, &mut event).map_err(of_member(member)))?;
            let before = can_refuse.then(|| members.clone());
            let step = |(member, enforcer): (usize, &mut denforce::Enforcer)| {
                columns.read(member, &mut event)?;
                enforcer.step(&event).map(|step| columns.write(member, step)).map_err(of_member(member))
            };
            members
                .iter_mut()
                .enumerate()
                .try_for_each(step)
                .inspect_err(|_| before.into_iter().for_each(|before| *members = before))
        };
        py.detach(step_all).map_err(exception)?;
        Ok(columns.changes(py))
    }

    /// For each member, a byte for each of the signal's values.
    fn allowed<'py>(
        &mut self,
        name: &Bound<'py, PyAny>,
        given: Given<'py>,
        count: usize,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let (shared, members) = self.parts();
        let (signal, columns) = (
            &shared.program.spec().propositions()[shared.spec.get().index(name)?],
            Columns::new(shared.spec.get(), given, members.len())?,
        );
        let position = |value: &Value| match (value, signal.kind()) {
            (Value::Name(name), Type::Enum(names)) => names.iter().position(|known| known == name).unwrap_or(0),
            (Value::Integer(number), Type::Integer { low, .. }) => number.abs_diff(*low) as usize,
            _ => usize::from(*value == Value::Bool(true)),
        };
        let masks = interruptible(name.py(), move |stop| {
            let mut masks = Vec::new();
            for (member, enforcer) in members.iter_mut().enumerate() {
                let allowed = stop
                    .check()
                    .and_then(|()| enforcer.allowed(signal.name(), columns.values(member)?))
                    .map_err(of_member(member))?;
                masks.resize((member + 1) * count, 0);
                allowed.iter().for_each(|value| masks[member * count + position(value)] = 1);
            }
            Ok(masks)
        })?;
        Ok(PyByteArray::new(name.py(), &masks))
    }

    fn reset(&mut self, members: Vec<usize>) {
        members
            .into_iter()
            .for_each(|member| self.parts().1.get_mut(member).into_iter().for_each(denforce::Enforcer::reset));
    }
}
