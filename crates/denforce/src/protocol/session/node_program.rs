//! What one node runs.

use std::sync::Arc;

use crate::limits::Meter;
use crate::mesh::Mesh;
use crate::priorities::cost_circuits;
use crate::program::{Assignment, Share};
use crate::{Algorithm, Budget, Program, Result, Spec};

#[derive(Clone)]
pub(super) struct NodeProgram {
    pub assignment: Assignment,
    /// That of the whole program, which all peers must have in common. `mesh` does not use it, but one for each link.
    pub fingerprint: [u8; 16],
}

impl NodeProgram {
    pub fn new(program: &Program, component: usize) -> Self {
        Self { assignment: program.assignment(component), fingerprint: program.fingerprint() }
    }

    /// Solves no more than the component needs.
    pub fn compile(spec: &Spec, algorithm: Algorithm, budget: Budget, component: usize) -> Result<Self> {
        assert!(component < spec.components().len(), "the spec has no component {component}");
        if algorithm != Algorithm::Mesh {
            let program = Program::compile_with(spec, algorithm, budget)?;
            program.prepare_network()?;
            return Ok(Self::new(&program, component));
        }
        let meter = Meter::start(budget);
        let (share, own_rules) =
            Mesh::share(spec, component, &meter)?.map_err(|refusal| refusal.error(spec, &meter))?;
        let costs = cost_circuits(spec, component..component + 1, &meter)?;
        let share = Ok(Share::Mesh(Arc::new(share), own_rules).with_costs(costs.get(&component)));
        let assignment = Assignment { spec: spec.clone(), algorithm, budget, component, share };
        Ok(Self { assignment, fingerprint: [0; 16] })
    }

    pub fn spec(&self) -> &Spec {
        &self.assignment.spec
    }

    /// The name of any component.
    pub fn name(&self, component: usize) -> &str {
        self.spec().components()[component].name()
    }
}
