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
}

impl Algorithm {
    const ALL: [Self; 3] = [Self::Compiled, Self::Global, Self::Local];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Compiled => "compiled",
            Self::Global => "global",
            Self::Local => "local",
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
