//! The algorithms, by name.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result, text};

/// How the enforcers decide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Solves the rules ahead of time. Sound, transparent, optimal and predictable.
    #[default]
    Compiled,
    /// Gallay and Falcone's global exploration. Sound, transparent and optimal.
    Global,
    /// Gallay and Falcone's local exploration. Sound and transparent.
    Local,
    /// Neighbours only, one message each, and sound whichever messages are lost. It needs a backing plan, and is not
    /// optimal.
    Mesh,
    /// For specs that are too much for [`Compiled`](Self::Compiled), such as many competing deadlines. Sound, but it may
    /// correct a safe event, or pay more than the least. A step never reaches a limit. It runs in one process.
    Cautious,
}

impl Algorithm {
    const ALL: [Self; 5] = [Self::Compiled, Self::Global, Self::Local, Self::Mesh, Self::Cautious];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Compiled => "compiled",
            Self::Global => "global",
            Self::Local => "local",
            Self::Mesh => "mesh",
            Self::Cautious => "cautious",
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|algorithm| algorithm.name() == name);
        found.ok_or_else(|| {
            Error::invalid(format!("the algorithms are {}", text::quoted_list(Self::ALL.map(Self::name))))
        })
    }
}

/// How [`Algorithm::Compiled`] finds its corrections. All give the same output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// One diagram for all linked rules. It alone runs on a network.
    Diagram,
    /// A small diagram for each rule, and a search around the broken ones. It is for wide systems.
    Search,
    /// The rules as terms over whole numbers, with a diagram only for those that need one, and a solver for sums. It is
    /// for systems with arithmetic.
    Words,
}

impl Engine {
    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Diagram => "diagram",
            Self::Search => "search",
            Self::Words => "words",
        }
    }
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = [Self::Diagram, Self::Search, Self::Words].into_iter().find(|engine| engine.name() == name);
        found.ok_or_else(|| Error::invalid("the engines are `diagram`, `search` and `words`"))
    }
}
