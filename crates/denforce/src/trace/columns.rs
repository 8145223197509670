//! Matches the names in a trace with the signals of a spec.

use std::sync::OnceLock;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Options;
use super::json::Nesting;
use crate::text::{self, clip};
use crate::{Spec, Type};

pub(super) struct Columns {
    pub spec: Spec,
    /// The signals that are read, and those of them that a trace must have.
    pub wanted: Vec<usize>,
    pub needed: Vec<usize>,
    /// In a node's own trace, `x` may stand for `robot[2].x`.
    own_prefix: String,
    /// By each of the [`FORMS`] of the name. Most traces need neither.
    loosely: [OnceLock<FxHashMap<String, Vec<usize>>>; 2],
    fronts: OnceLock<FxHashMap<String, Front>>,
    /// The columns of the time and of the episode, which may be nested too.
    pub flagged: [OnceLock<String>; 2],
}

/// Ever looser forms of a name.
const FORMS: [fn(&str) -> String; 2] = [text::folded, text::squeezed];

/// The indices that follow the front of some names: the first of them, and all of them.
#[derive(Default)]
struct Front([IndexSet<String, FxBuildHasher>; 2]);

/// A name that cannot be used: its position, and why.
pub(super) type Clash = (usize, String);

impl Columns {
    pub fn new(spec: &Spec, options: Options) -> Self {
        let owner = options.component.map(|component| &spec.components()[component]);
        let wanted: Vec<_> =
            owner.map_or_else(|| (0..spec.propositions().len()).collect(), |owner| owner.propositions().to_vec());
        let needed = wanted
            .iter()
            .copied()
            .filter(|&index| spec.propositions()[index].is_needed_by(options.algorithm))
            .collect();
        let own_prefix =
            owner.filter(|owner| owner.family().is_some()).map_or(String::new(), |owner| format!("{}.", owner.name()));
        Self {
            spec: spec.clone(),
            wanted,
            needed,
            own_prefix,
            loosely: Default::default(),
            fronts: OnceLock::new(),
            flagged: Default::default(),
        }
    }

    pub fn name(&self, proposition: usize) -> &str {
        self.spec.propositions()[proposition].name()
    }

    #[inline]
    pub fn kind(&self, proposition: usize) -> &Type {
        self.spec.propositions()[proposition].kind()
    }

    fn spellings(&self, proposition: usize) -> impl Iterator<Item = &str> {
        let name = self.name(proposition);
        [name].into_iter().chain(name.strip_prefix(&self.own_prefix).filter(|_| !self.own_prefix.is_empty()))
    }

    /// The signals that a name fits in one of the looser forms. In the loosest, only the needed ones count.
    fn fitting(&self, name: &str, form: usize) -> &[usize] {
        let all = self.loosely[form].get_or_init(|| {
            let mut all: FxHashMap<_, Vec<_>> = FxHashMap::default();
            for &index in [&self.wanted, &self.needed][form] {
                self.spellings(index).for_each(|name| all.entry(FORMS[form](name)).or_default().push(index));
            }
            all
        });
        let name = FORMS[form](name.strip_prefix('\'').filter(|rest| super::cells::would_run(rest)).unwrap_or(name));
        all.get(&name).filter(|_| !name.is_empty()).map_or(&[], |fitting| fitting)
    }

    /// How many of the needed signals these names can stand for.
    pub fn count_found(&self, names: &[String]) -> usize {
        let mut found: FxHashSet<_> = names.iter().filter_map(|name| self.spec.find(name)).collect();
        if !self.needed.iter().all(|index| found.contains(index)) {
            found.extend(names.iter().flat_map(|name| [0, 1].map(|form| self.fitting(name, form))).flatten());
        }
        self.needed.iter().filter(|index| found.contains(index)).count()
    }

    /// The signal of each name. A name in another letter case, Unicode form or spacing counts if the
    /// signal has no closer match, and only one reading fits.
    pub fn bind(&self, names: &[String]) -> Result<Vec<Option<usize>>, Clash> {
        let mut seen = FxHashSet::default();
        if let Some(position) = names.iter().position(|name| !name.is_empty() && !seen.insert(text::composed(name))) {
            return Err((position, format!("`{}` is repeated", clip(&names[position]))));
        }
        let mut bound: Vec<_> = names.iter().map(|name| self.spec.find(name)).collect();
        for form in 0..FORMS.len() {
            let matched: FxHashSet<_> = bound.iter().flatten().copied().collect();
            if [&self.wanted, &self.needed][form].iter().all(|index| matched.contains(index)) {
                break;
            }
            let mut loosely_matched = FxHashMap::default();
            for (position, bound) in bound.iter_mut().enumerate().filter(|(_, bound)| bound.is_none()) {
                let mut fitting = self.fitting(&names[position], form).iter().filter(|index| !matched.contains(index));
                let Some(&index) = fitting.next() else { continue };
                let (name, proposition) = (clip(&names[position]), self.name(index));
                match (fitting.next(), loosely_matched.insert(index, name.clone())) {
                    (Some(&other), _) => {
                        return Err((position, format!("`{name}` could be `{proposition}` or `{}`", self.name(other))));
                    }
                    (_, Some(earlier)) => {
                        return Err((position, format!("both `{earlier}` and `{name}` could be `{proposition}`")));
                    }
                    _ => *bound = Some(index),
                }
            }
        }
        Ok(bound.into_iter().map(|bound| bound.filter(|index| self.wanted.binary_search(index).is_ok())).collect())
    }

    /// The needed signals that have no name.
    pub fn unbound(&self, bound: &[Option<usize>]) -> Vec<usize> {
        let bound: FxHashSet<_> = bound.iter().flatten().collect();
        self.needed.iter().copied().filter(|index| !bound.contains(index)).collect()
    }

    /// Whether the name is of a family or an array, with a first index that this does not have.
    pub fn is_past_range(&self, name: &str) -> bool {
        let index =
            name.find('[').and_then(|cut| Some((self.front(&name[..cut])?, &name[cut..=cut + name[cut..].find(']')?])));
        index.is_some_and(|(front, index)| !front.0[0].is_empty() && !front.0[0].contains(index))
    }

    fn front(&self, name: &str) -> Option<&Front> {
        let fronts = self.fronts.get_or_init(|| {
            let mut fronts: FxHashMap<_, Front> = FxHashMap::default();
            // Positions in an array count all members of a family, also where only one is read.
            let own = self.wanted.iter().flat_map(|&index| self.spellings(index).skip(1));
            for name in self.spec.propositions().iter().map(|signal| signal.name()).chain(own) {
                for (cut, mark) in name.match_indices(['.', '[']) {
                    let (front, rest) = (fronts.entry(text::squeezed(&name[..cut])).or_default(), &name[cut..]);
                    if let Some(end) = rest.find(']').filter(|_| mark == "[") {
                        front.0[0].insert(rest[..=end].to_owned());
                        front.0[1].insert(rest.split('.').next().unwrap_or(rest).to_owned());
                    }
                }
            }
            // Names that are written out one by one may be declared in any order.
            let numbers = |indices: &String| {
                indices.split(['[', ']']).filter_map(|index| index.parse().ok()).collect::<Vec<i128>>()
            };
            let is_family = |name: &str| {
                self.spec
                    .components()
                    .iter()
                    .filter_map(|component| component.family())
                    .any(|family| text::squeezed(family) == name)
            };
            let is_unsorted = |front: &Front| !front.0[1].iter().map(numbers).is_sorted();
            for (_, front) in fronts.iter_mut().filter(|(name, front)| is_unsorted(front) && !is_family(name)) {
                front.0.iter_mut().for_each(|indices| indices.sort_by_cached_key(numbers));
            }
            fronts
        });
        fronts.get(&text::squeezed(name))
    }
}

impl Nesting for Columns {
    fn is_front(&self, name: &str) -> bool {
        let mut flagged = self.flagged.iter().filter_map(OnceLock::get);
        self.front(name).is_some()
            || flagged.any(|column| column.strip_prefix(name).is_some_and(|rest| rest.starts_with('.')))
    }

    fn element(&self, array: &str, position: usize, is_array: bool) -> Option<String> {
        self.front(array)?.0[usize::from(!is_array)].get_index(position).map(|indices| [array, indices].concat())
    }
}
