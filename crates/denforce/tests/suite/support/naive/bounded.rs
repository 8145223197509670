//! Formulas whose bounds are all finite, evaluated straight from the contract's definitions.

use std::fmt;

/// A formula over the signals `p0`, `p1` and so on.
#[derive(Clone)]
pub enum Bounded {
    Literal { signal: usize, value: bool },
    And(Box<Bounded>, Box<Bounded>),
    Or(Box<Bounded>, Box<Bounded>),
    Temporal(Box<Temporal>),
}

/// One of `U`, `R` and `S`. With no `f`, one of `X`, `F`, `G`, `Y`, `Z`, `O` and `H`.
#[derive(Clone)]
pub struct Temporal {
    pub operator: char,
    pub low: usize,
    pub high: usize,
    pub f: Option<Bounded>,
    pub g: Bounded,
}

impl Temporal {
    pub fn is_past(&self) -> bool {
        "YZOHS".contains(self.operator)
    }

    /// Whether it is the negation of a `U` or an `S` on the negated operands.
    pub fn is_dual(&self) -> bool {
        "RGZH".contains(self.operator)
    }

    fn values(&self, trace: &[u32]) -> Vec<bool> {
        let f = self.f.as_ref().map(|f| f.values(trace));
        let g = self.g.values(trace);
        let is_past = self.is_past();
        let is_dual = self.is_dual();
        // `g` at some offset within the bounds, and `f` at every smaller offset.
        let until_or_since = |now: usize| {
            for offset in 0..=self.high {
                if is_past && offset > now {
                    break;
                }
                let step = if is_past { now - offset } else { (now + offset).min(trace.len() - 1) };
                if offset >= self.low && g[step] != is_dual {
                    return true;
                }
                if f.as_ref().is_some_and(|f| f[step] == is_dual) {
                    break;
                }
            }
            false
        };
        (0..trace.len()).map(|now| until_or_since(now) != is_dual).collect()
    }
}

impl Bounded {
    /// Whether it holds at every step of the trace that repeats `tail` for ever after `prefix`.
    pub fn always_holds(&self, prefix: &[u32], tail: u32) -> bool {
        // Once no subformula can see the prefix, none changes its value again. So the last step can stand for all
        // later.
        let trace = [prefix, &vec![tail; self.memory() + 1]].concat();
        !self.values(&trace).contains(&false)
    }

    /// How far it looks back, at most.
    fn memory(&self) -> usize {
        match self {
            Self::Literal { .. } => 0,
            Self::And(f, g) | Self::Or(f, g) => f.memory().max(g.memory()),
            Self::Temporal(temporal) => {
                let of_operands = temporal.f.as_ref().map_or(0, Self::memory).max(temporal.g.memory());
                of_operands + if temporal.is_past() { temporal.high } else { 0 }
            }
        }
    }

    /// Its value at each step. Past the end of the trace, each operand keeps its last value.
    pub fn values(&self, trace: &[u32]) -> Vec<bool> {
        match self {
            Self::Literal { signal, value } => trace.iter().map(|event| (event >> signal & 1 == 1) == *value).collect(),
            Self::And(f, g) => f.values(trace).into_iter().zip(g.values(trace)).map(|(f, g)| f && g).collect(),
            Self::Or(f, g) => f.values(trace).into_iter().zip(g.values(trace)).map(|(f, g)| f || g).collect(),
            Self::Temporal(temporal) => temporal.values(trace),
        }
    }
}

impl fmt::Display for Temporal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { operator, low, high, f, g } = self;
        match f {
            Some(f) => write!(out, "({f} {operator}[{low},{high}] {g})"),
            None if "XYZ".contains(*operator) => write!(out, "({operator}[{high}] {g})"),
            None => write!(out, "({operator}[{low},{high}] {g})"),
        }
    }
}

impl fmt::Display for Bounded {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Literal { signal, value } => write!(out, "{}p{signal}", if *value { "" } else { "!" }),
            Self::And(f, g) => write!(out, "({f} & {g})"),
            Self::Or(f, g) => write!(out, "({f} | {g})"),
            Self::Temporal(temporal) => temporal.fmt(out),
        }
    }
}
