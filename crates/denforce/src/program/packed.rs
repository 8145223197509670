//! A whole solved program as data, for another process of the same build.

use std::sync::Arc;

use denforce_runtime::circuit::Circuit;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::Group;
use denforce_runtime::lanes::BoundDiagram;
use denforce_runtime::tracker::Tracker;
use serde::{Deserialize, Serialize};

use super::Program;
use super::core::{Core, Diagrams, MeshProgram, Rewriting, Search};
use crate::limits::Meter;
use crate::rewrite::Obligations;
use crate::search::CheckLanes;
use crate::search::CheckSet;
use crate::wire::interned;
use crate::{Budget, Result, Spec, mesh};

#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    algorithm: String,
    budget: (std::time::Duration, u64),
    circuit: Arc<Circuit>,
    solved: Solved,
}

#[derive(Serialize, Deserialize)]
enum Solved {
    Diagram(Arc<[Group]>, Option<Checks>),
    Search(Checks),
    Rewriting(Arc<Obligations>),
    Mesh(mesh::Packed),
}

#[derive(Serialize, Deserialize)]
struct Checks {
    diagrams: (Vec<Arc<Diagram>>, Vec<usize>),
    leaves: Vec<Vec<u32>>,
    rules: Vec<Vec<usize>>,
}

impl Checks {
    fn new(check_set: &CheckSet) -> Self {
        Self {
            diagrams: interned(check_set.checks.iter().map(|check| &check.diagram)),
            leaves: check_set.checks.iter().map(|check| check.leaves.clone()).collect(),
            rules: check_set.rules.clone(),
        }
    }

    fn open(self, spec: &Spec) -> Arc<CheckSet> {
        let checks = self
            .diagrams
            .1
            .iter()
            .zip(self.leaves)
            .map(|(&shape, leaves)| BoundDiagram { diagram: self.diagrams.0[shape].clone(), leaves });
        Arc::new(CheckSet::new(spec, checks.collect(), self.rules))
    }
}

impl Packed {
    pub fn new(program: &Program) -> Result<Self> {
        let solved = match program.core() {
            Core::Diagram(diagrams) => Solved::Diagram(
                diagrams.groups.clone(),
                diagrams.course(program.spec(), &program.meter()).map(|course| Checks::new(&course.check_set)),
            ),
            Core::Search(search) => Solved::Search(Checks::new(&search.course.check_set)),
            Core::Rewriting(rewriting) => Solved::Rewriting(rewriting.obligations.clone()),
            Core::Mesh(meshed) => Solved::Mesh(mesh::Packed::new(&meshed.mesh)),
        };
        let (algorithm, budget) =
            (program.algorithm().name().to_owned(), (program.budget().time, program.budget().memory_mib));
        Ok(Self { algorithm, budget, circuit: program.tracker()?.circuit, solved })
    }

    pub fn open(self, spec: &Spec) -> Result<Program> {
        let (meter, tracker) = (
            Meter::start(Budget { time: self.budget.0, memory_mib: self.budget.1 }),
            Tracker::new(self.circuit, spec.encoding().codec.clone()),
        );
        let core = match self.solved {
            Solved::Diagram(groups, checks) => {
                let course = checks
                    .map(|checks| CheckLanes::new(checks.open(spec), &tracker, &meter).map(Arc::new))
                    .transpose()?;
                Core::Diagram(Diagrams::new(tracker, groups).with_course(course))
            }
            Solved::Search(checks) => Core::Search(Search::new(tracker, checks.open(spec), &meter)?),
            Solved::Rewriting(obligations) => Core::Rewriting(Rewriting { obligations, tracker: Ok(tracker) }),
            Solved::Mesh(packed) => Core::Mesh(MeshProgram::new(packed.open(), Some(tracker))),
        };
        Ok(Program::new(spec, self.algorithm.parse()?, meter, core))
    }
}
