//! Matches the names in a trace with the propositions of a spec.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::clip;
use crate::{Spec, text};

pub(super) struct Columns {
    pub spec: Spec,
    /// The propositions that are read.
    pub wanted: Vec<usize>,
    by_folded_name: FxHashMap<String, Vec<usize>>,
}

/// A name that cannot be used: its position, and why.
pub(super) type Clash = (usize, String);

impl Columns {
    pub fn new(spec: &Spec, component: Option<usize>) -> Self {
        let all = || (0..spec.propositions().len()).collect();
        let wanted: Vec<_> =
            component.map_or_else(all, |component| spec.components()[component].propositions().to_vec());
        let mut by_folded_name: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for &index in &wanted {
            by_folded_name.entry(text::folded(spec.propositions()[index].name())).or_default().push(index);
        }
        Self { spec: spec.clone(), wanted, by_folded_name }
    }

    pub fn name(&self, proposition: usize) -> &str {
        self.spec.propositions()[proposition].name()
    }

    /// The propositions that a trace must have.
    pub fn needed(&self) -> impl Iterator<Item = usize> {
        self.wanted.iter().copied().filter(|&index| self.spec.propositions()[index].is_mentioned())
    }

    /// How many of the needed propositions these names can stand for.
    pub fn count_found(&self, names: &[String]) -> usize {
        let folded: FxHashSet<_> = names.iter().map(|name| text::folded(name)).collect();
        let found = folded.iter().filter_map(|name| self.by_folded_name.get(name)).flatten();
        found.filter(|&&index| self.spec.propositions()[index].is_mentioned()).count()
    }

    /// The proposition of each name. A name in another letter case or Unicode form counts if the
    /// proposition has no exact match, and only one reading fits.
    pub fn bind(&self, names: &[String]) -> Result<Vec<Option<usize>>, Clash> {
        let mut seen = FxHashSet::default();
        if let Some(position) = names.iter().position(|name| !name.is_empty() && !seen.insert(text::composed(name))) {
            return Err((position, format!("`{}` is repeated", clip(&names[position]))));
        }
        let exact: Vec<_> = names.iter().map(|name| self.spec.find(name)).collect();
        let matched: FxHashSet<_> = exact.iter().flatten().collect();
        let mut loosely_matched = FxHashMap::default();
        let bind = |(position, name): (usize, &String)| {
            if let Some(index) = exact[position] {
                return Ok(self.wanted.binary_search(&index).is_ok().then_some(index));
            }
            let mut fitting = self
                .by_folded_name
                .get(&text::folded(name))
                .into_iter()
                .flatten()
                .filter(|index| !matched.contains(index));
            let Some(&index) = fitting.next() else { return Ok(None) };
            let (name, proposition) = (clip(name), self.name(index));
            match (fitting.next(), loosely_matched.insert(index, name.clone())) {
                (Some(&other), _) => {
                    Err((position, format!("`{name}` could be `{proposition}` or `{}`", self.name(other))))
                }
                (_, Some(earlier)) => {
                    Err((position, format!("both `{earlier}` and `{name}` could be `{proposition}`")))
                }
                _ => Ok(Some(index)),
            }
        };
        names.iter().enumerate().map(bind).collect()
    }

    /// The needed propositions that have no name.
    pub fn unbound(&self, bound: &[Option<usize>]) -> Vec<usize> {
        let bound: FxHashSet<_> = bound.iter().flatten().collect();
        self.needed().filter(|index| !bound.contains(index)).collect()
    }
}
