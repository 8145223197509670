//! One component's share of a solved program: plain data, which a node saves with its state.
//!
//! A node that resumes runs the share that it saved, so no later compiler has to agree with it.

use std::sync::Arc;

use denforce_runtime::token::TokenShare;
use serde::{Deserialize, Serialize};

use crate::mesh::MeshRole;
use crate::rewrite::{Obligations, Rewriter};
use crate::role::{Role, Unfit};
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
}

/// All that one component's enforcer is made from.
#[derive(Clone)]
pub(crate) struct Assignment {
    pub spec: Spec,
    pub algorithm: Algorithm,
    pub budget: Budget,
    pub component: usize,
    /// It fails for a spec that only the search engine can solve.
    pub share: Result<Share>,
}

impl Assignment {
    pub fn role(&self) -> Box<dyn Role> {
        match &self.share {
            Err(error) => Box::new(Unfit(error.clone())),
            Ok(Share::Mesh(share, own)) => Box::new(MeshRole::new(share.clone(), own.clone(), self.component)),
            Ok(Share::Token(stop)) => Box::new(TokenRole::new(stop.clone())),
            Ok(Share::Rewriting(obligations)) => Box::new(Rewriter::new(
                &self.spec,
                obligations.clone(),
                self.algorithm == Algorithm::Local,
                self.budget,
                self.component,
            )),
        }
    }

    /// The rules and assumptions that can stop it.
    pub fn rules(&self) -> &[usize] {
        if let Ok(Share::Token(Some(stop))) = &self.share { &stop.rules } else { &[] }
    }
}
