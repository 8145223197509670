//! One component's share of a solved program: plain data, which a node saves with its state.
//!
//! A node that resumes runs the share that it saved, so no later compiler has to agree with it.

use std::sync::Arc;

use denforce_runtime::costs::CostCircuit;
use denforce_runtime::token::TokenShare;
use serde::{Deserialize, Serialize};

use crate::mesh::MeshRole;
use crate::rewrite::{Obligations, Rewriter};
use crate::role::{FailingRole, Role};
use crate::token::TokenRole;
use crate::{Algorithm, Budget, Result, Spec};

/// New cases go at the end, and the old ones never change: this is part of the saved state's format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Share {
    /// None for a component that no rule constrains.
    Token(Option<Arc<TokenShare>>),
    Rewriting(Arc<Obligations>),
    /// With the component's own rules.
    Mesh(Arc<denforce_runtime::mesh::Share>, Vec<usize>),
    /// These two are for a component with a cost that is an expression.
    TokenWithCosts(Arc<TokenShare>, Arc<CostCircuit>),
    MeshWithCosts(Arc<denforce_runtime::mesh::Share>, Vec<usize>, Arc<CostCircuit>),
}

impl Share {
    pub fn with_costs(self, costs: Option<&Arc<CostCircuit>>) -> Self {
        match (self, costs) {
            (Self::Token(Some(share)), Some(costs)) => Self::TokenWithCosts(share, costs.clone()),
            (Self::Mesh(share, own_rules), Some(costs)) => Self::MeshWithCosts(share, own_rules, costs.clone()),
            (share, _) => share,
        }
    }
}

/// All that one component's enforcer is made from.
#[derive(Clone)]
pub(crate) struct Assignment {
    pub spec: Spec,
    pub algorithm: Algorithm,
    pub budget: Budget,
    pub component: usize,
    /// An error for a spec that only the search engine can solve.
    pub share: Result<Share>,
}

impl Assignment {
    /// The component's algorithm, at the start of a trace.
    pub fn role(&self) -> Box<dyn Role> {
        let Self { spec, algorithm, budget, component, share } = self;
        match share {
            Ok(Share::Token(share)) => Box::new(TokenRole::new(share.clone(), None)),
            Ok(Share::TokenWithCosts(share, costs)) => {
                Box::new(TokenRole::new(Some(share.clone()), Some(costs.clone())))
            }
            Ok(Share::Rewriting(obligations)) => {
                Box::new(Rewriter::new(spec, obligations.clone(), *algorithm, *budget, *component))
            }
            Ok(Share::Mesh(..) | Share::MeshWithCosts(..)) => {
                Box::new(self.mesh_role().expect("the share is for `mesh`"))
            }
            Err(error) => Box::new(FailingRole(error.clone())),
        }
    }

    /// As [`role`](Self::role). None unless the algorithm is `mesh`.
    pub fn mesh_role(&self) -> Option<MeshRole> {
        let (share, own_rules, costs) = match &self.share {
            Ok(Share::Mesh(share, own_rules)) => (share, own_rules, None),
            Ok(Share::MeshWithCosts(share, own_rules, costs)) => (share, own_rules, Some(costs.clone())),
            _ => return None,
        };
        Some(MeshRole::new(&self.spec, share.clone(), own_rules.clone(), costs, self.component))
    }

    /// Under `compiled`, the assumptions of the component's group.
    pub fn assumptions(&self) -> &[usize] {
        match &self.share {
            Ok(Share::Token(Some(share)) | Share::TokenWithCosts(share, _)) => &share.assumptions,
            _ => &[],
        }
    }
}
