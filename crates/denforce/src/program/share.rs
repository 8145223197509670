//! One component's share of a solved program: plain data, which a node saves with its state.
//!
//! A node that resumes runs the share that it saved, so no later compiler has to agree with it.

use std::sync::Arc;

use denforce_runtime::station::Stop;
use serde::{Deserialize, Serialize};

use crate::rewrite::{Obligations, Rewriter};
use crate::role::Role;
use crate::token::TokenRole;
use crate::{Algorithm, Budget, Spec};

/// New cases go at the end, and the old ones never change: this is part of the saved state's format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Share {
    /// None for a component that no rule constrains.
    Token(Option<Arc<Stop>>),
    Rewriting(Arc<Obligations>),
}

/// All that one component's enforcer is made from.
#[derive(Clone)]
pub(crate) struct Assignment {
    pub spec: Spec,
    pub algorithm: Algorithm,
    pub budget: Budget,
    pub component: usize,
    pub share: Share,
}

impl Assignment {
    pub fn role(&self) -> Box<dyn Role> {
        match &self.share {
            Share::Token(stop) => Box::new(TokenRole::new(stop.clone())),
            Share::Rewriting(obligations) => Box::new(Rewriter::new(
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
        if let Share::Token(Some(stop)) = &self.share { &stop.rules } else { &[] }
    }
}
