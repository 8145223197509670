//! A whole solved program as data, for another process of the same build.

use std::sync::Arc;
use std::time::Duration;

use denforce_runtime::circuit::Circuit;
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::Group;
use denforce_runtime::tracker::Tracker;
use serde::{Deserialize, Serialize};

use super::Program;
use super::core::{Core, Diagrams, MeshProgram, Rewriting, SearchProgram, WordProgram};
use crate::fast_path::FastPath;
use crate::limits::Meter;
use crate::precheck::Precheck;
use crate::rewrite::Obligations;
use crate::search::{CheckLanes, CheckSet};
use crate::wire::interned;
use crate::word_checks::PackedChecks;
use crate::{Budget, Result, Spec, mesh};

#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    algorithm: String,
    budget_time: Duration,
    budget_memory_mib: u64,
    form: Form,
}

#[derive(Serialize, Deserialize)]
enum Form {
    Bits(Arc<Circuit>, Solved),
    Words(PackedChecks),
}

#[derive(Serialize, Deserialize)]
enum Solved {
    /// With the checks that run in lanes beside the diagrams, if there are any.
    Diagram(Arc<[Group]>, Option<Checks>),
    Search(Checks),
    Rewriting(Arc<Obligations>),
    Mesh(mesh::Packed),
    Prechecked(Arc<[Group]>, Arc<Precheck>),
}

#[derive(Serialize, Deserialize)]
struct Checks {
    /// Checks of one shape share a diagram, which is how lanes find them.
    diagrams: Vec<Arc<Diagram>>,
    /// The rest is by check.
    diagram_indices: Vec<usize>,
    leaves: Vec<Vec<u32>>,
    rules: Vec<Vec<usize>>,
}

impl Checks {
    fn new(check_set: &CheckSet) -> Self {
        let (diagrams, diagram_indices) = interned(check_set.checks.iter().map(|check| &check.diagram));
        Self {
            diagrams,
            diagram_indices,
            leaves: check_set.checks.iter().map(|check| check.leaves.clone()).collect(),
            rules: check_set.rules.clone(),
        }
    }

    fn open(self, spec: &Spec) -> Arc<CheckSet> {
        let mut checks = Vec::new();
        for (index, leaves) in self.diagram_indices.into_iter().zip(self.leaves) {
            checks.push(BoundDiagram { diagram: self.diagrams[index].clone(), leaves });
        }
        Arc::new(CheckSet::new(spec, checks, self.rules))
    }
}

impl Packed {
    pub fn new(program: &Program) -> Result<Self> {
        Ok(Self {
            algorithm: program.algorithm().name().to_owned(),
            budget_time: program.budget().time,
            budget_memory_mib: program.budget().memory_mib,
            form: Form::new(program)?,
        })
    }

    /// Solves nothing. Only the lanes, the checks and the circuits of the costs are laid out again.
    pub fn open(self, spec: &Spec) -> Result<Program> {
        let meter = Meter::start(Budget { time: self.budget_time, memory_mib: self.budget_memory_mib });
        let core = self.form.open(spec, &meter)?;
        Program::new(spec, self.algorithm.parse()?, meter, core)
    }
}

impl Form {
    fn new(program: &Program) -> Result<Self> {
        let solved = match program.core() {
            Core::Diagram(diagrams) => {
                let groups = diagrams.groups.clone();
                match diagrams.lanes(program.spec(), &program.meter()) {
                    Some(FastPath::Exact(lanes)) => Solved::Diagram(groups, Some(Checks::new(&lanes.check_set))),
                    Some(FastPath::Precheck(precheck)) => Solved::Prechecked(groups, precheck.clone()),
                    None => Solved::Diagram(groups, None),
                }
            }
            Core::Search(search) => Solved::Search(Checks::new(&search.lanes.check_set)),
            Core::Words(words) => return Ok(Self::Words(words.checks.pack())),
            Core::Rewriting(rewriting) => Solved::Rewriting(rewriting.obligations.clone()),
            Core::Mesh(mesh_program) => Solved::Mesh(mesh::Packed::new(&mesh_program.mesh)),
        };
        Ok(Self::Bits(program.tracker()?.circuit, solved))
    }

    fn open(self, spec: &Spec, meter: &Meter) -> Result<Core> {
        let (circuit, solved) = match self {
            Self::Bits(circuit, solved) => (circuit, solved),
            Self::Words(checks) => return Ok(Core::Words(WordProgram::new(Arc::new(checks.open(spec, meter)?)))),
        };
        let tracker = Tracker::new(circuit, spec.encoding().codec.clone());
        Ok(match solved {
            Solved::Diagram(groups, checks) => {
                let lanes = match checks {
                    Some(checks) => Some(Arc::new(CheckLanes::new(checks.open(spec), &tracker, meter)?)),
                    None => None,
                };
                Core::Diagram(Diagrams::new(tracker, groups).with_lanes(lanes.map(FastPath::Exact)))
            }
            Solved::Prechecked(groups, precheck) => {
                Core::Diagram(Diagrams::new(tracker, groups).with_lanes(Some(FastPath::Precheck(precheck))))
            }
            Solved::Search(checks) => Core::Search(SearchProgram::new(tracker, checks.open(spec), meter)?),
            Solved::Rewriting(obligations) => Core::Rewriting(Rewriting { obligations, tracker: Ok(tracker) }),
            Solved::Mesh(packed) => Core::Mesh(MeshProgram::new(packed.open()).with_tracker(tracker)),
        })
    }
}
