//! Matches the names in a trace with the signals of a spec.

use std::sync::OnceLock;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::cells;
use super::json::Nesting;
use super::options::Options;
use crate::text::{self, clip};
use crate::{Proposition, Spec, Type};

pub(super) struct Columns {
    pub spec: Spec,
    /// The signals that are read, and those of them that a trace must have.
    pub wanted: Vec<usize>,
    pub needed: Vec<usize>,
    /// In a node's own trace, `x` may stand for `robot[2].x`.
    own_prefix: Option<String>,
    /// For each [`LooseMatch`], the signals by their names in that form. Most traces need neither.
    by_loose_name: [OnceLock<FxHashMap<String, Vec<usize>>>; 2],
    /// Each start of a name that ends before a `.` or `[`, such as `lift` or `robot`.
    parents: OnceLock<FxHashMap<String, Indices>>,
}

/// A way in which a name may differ from its signal's.
#[derive(Clone, Copy)]
enum LooseMatch {
    LetterCase,
    /// Letter case too. This is so loose that it is tried only for signals that a trace must have.
    Spacing,
}

impl LooseMatch {
    const ALL: [Self; 2] = [Self::LetterCase, Self::Spacing];

    fn form(self, name: &str) -> String {
        match self {
            Self::LetterCase => text::folded(name),
            Self::Spacing => text::squeezed(name),
        }
    }
}

/// The indices that follow the name of a family or an array, in the order of a JSON array.
#[derive(Default)]
struct Indices {
    /// Such as `[1]`, for an array of arrays.
    first: IndexSet<String, FxBuildHasher>,
    /// Such as `[1][2]`, for a flat array.
    whole: IndexSet<String, FxBuildHasher>,
}

/// A name that cannot be used.
pub(super) struct Clash {
    pub position: usize,
    pub why: String,
}

impl Columns {
    pub fn new(spec: &Spec, options: Options) -> Self {
        let mut columns = Self::without_signals(spec);
        match options.component.map(|component| &spec.components()[component]) {
            Some(owner) => {
                columns.wanted = owner.propositions().to_vec();
                columns.own_prefix = owner.family().is_some().then(|| format!("{}.", owner.name()));
            }
            None => columns.wanted = (0..spec.propositions().len()).collect(),
        }
        let is_needed = |index: &usize| spec.propositions()[*index].is_needed_by(options.algorithm);
        columns.needed = columns.wanted.iter().copied().filter(is_needed).collect();
        columns
    }

    /// For a trace in which no column is a signal.
    pub fn without_signals(spec: &Spec) -> Self {
        Self {
            spec: spec.clone(),
            wanted: Vec::new(),
            needed: Vec::new(),
            own_prefix: None,
            by_loose_name: Default::default(),
            parents: OnceLock::new(),
        }
    }

    #[inline]
    pub fn signal(&self, proposition: usize) -> &Proposition {
        &self.spec.propositions()[proposition]
    }

    pub fn name(&self, proposition: usize) -> &str {
        self.spec.propositions()[proposition].name()
    }

    #[inline]
    pub fn kind(&self, proposition: usize) -> &Type {
        self.spec.propositions()[proposition].kind()
    }

    fn short_name(&self, proposition: usize) -> Option<&str> {
        self.name(proposition).strip_prefix(self.own_prefix.as_ref()?)
    }

    fn candidates(&self, how: LooseMatch) -> &[usize] {
        match how {
            LooseMatch::LetterCase => &self.wanted,
            LooseMatch::Spacing => &self.needed,
        }
    }

    /// The signals that a name fits loosely.
    fn fitting(&self, name: &str, how: LooseMatch) -> &[usize] {
        let by_name = self.by_loose_name[how as usize].get_or_init(|| {
            let mut by_name: FxHashMap<_, Vec<_>> = FxHashMap::default();
            for &index in self.candidates(how) {
                by_name.entry(how.form(self.name(index))).or_default().push(index);
                if let Some(short) = self.short_name(index) {
                    by_name.entry(how.form(short)).or_default().push(index);
                }
            }
            by_name
        });
        let name = how.form(name.strip_prefix('\'').filter(|rest| cells::would_run(rest)).unwrap_or(name));
        match by_name.get(&name) {
            Some(fitting) if !name.is_empty() => fitting,
            _ => &[],
        }
    }

    /// How many of the needed signals these names can stand for.
    pub fn count_found(&self, names: &[String]) -> usize {
        let mut found: FxHashSet<_> = names.iter().filter_map(|name| self.spec.find(name)).collect();
        if !self.needed.iter().all(|index| found.contains(index)) {
            for how in LooseMatch::ALL {
                found.extend(names.iter().flat_map(|name| self.fitting(name, how)));
            }
        }
        self.needed.iter().filter(|index| found.contains(index)).count()
    }

    /// The signal of each name. A name in another letter case, Unicode form or spacing counts if the
    /// signal has no closer match, and only one reading fits.
    pub fn bind(&self, names: &[String]) -> Result<Vec<Option<usize>>, Clash> {
        let mut seen = FxHashSet::default();
        for (position, name) in names.iter().enumerate() {
            if !name.is_empty() && !seen.insert(text::composed(name)) {
                return Err(Clash { position, why: format!("`{}` is repeated", clip(name)) });
            }
        }
        let mut bound: Vec<_> = names.iter().map(|name| self.spec.find(name)).collect();
        for how in LooseMatch::ALL {
            let matched: FxHashSet<_> = bound.iter().flatten().copied().collect();
            if self.candidates(how).iter().all(|index| matched.contains(index)) {
                break;
            }
            let mut loosely_matched = FxHashMap::default();
            for (position, bound) in bound.iter_mut().enumerate().filter(|(_, bound)| bound.is_none()) {
                let mut fitting = self.fitting(&names[position], how).iter().filter(|index| !matched.contains(index));
                let Some(&index) = fitting.next() else { continue };
                let name = clip(&names[position]);
                let signal = self.name(index);
                if let Some(&other) = fitting.next() {
                    let why = format!("`{name}` could be `{signal}` or `{}`", self.name(other));
                    return Err(Clash { position, why });
                }
                if let Some(earlier) = loosely_matched.insert(index, name.clone()) {
                    return Err(Clash { position, why: format!("both `{earlier}` and `{name}` could be `{signal}`") });
                }
                *bound = Some(index);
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
        let Some((array, rest)) = name.find('[').map(|cut| name.split_at(cut)) else { return false };
        match (self.indices(array), rest.find(']')) {
            (Some(indices), Some(end)) => !indices.first.is_empty() && !indices.first.contains(&rest[..=end]),
            _ => false,
        }
    }

    /// The position in a JSON array of the element with these indices: the first, as `[2]`, or all, as `[2][3]`.
    pub fn position_in(&self, array: &str, index: &str) -> Option<usize> {
        let indices = self.indices(array)?;
        indices.whole.get_index_of(index).or_else(|| indices.first.get_index_of(index))
    }

    fn indices(&self, parent: &str) -> Option<&Indices> {
        self.parents.get_or_init(|| self.find_parents()).get(&text::squeezed(parent))
    }

    fn find_parents(&self) -> FxHashMap<String, Indices> {
        let mut parents: FxHashMap<_, Indices> = FxHashMap::default();
        // Positions in an array count all members of a family, also where only one is read.
        let full_names = self.spec.propositions().iter().map(|signal| signal.name());
        let short_names = self.wanted.iter().filter_map(|&index| self.short_name(index));
        for name in full_names.chain(short_names) {
            for (cut, mark) in name.match_indices(['.', '[']) {
                let (parent, rest) = name.split_at(cut);
                let indices = parents.entry(text::squeezed(parent)).or_default();
                if mark == "["
                    && let Some(end) = rest.find(']')
                {
                    indices.first.insert(rest[..=end].to_owned());
                    indices.whole.insert(rest.split('.').next().unwrap_or(rest).to_owned());
                }
            }
        }
        // Names that are written out one by one may be declared in any order. A family keeps its own.
        let numbers = |indices: &String| -> Vec<i128> {
            indices.split(['[', ']']).filter_map(|index| index.parse().ok()).collect()
        };
        let families = || self.spec.components().iter().filter_map(|component| component.family());
        for (parent, indices) in &mut parents {
            let is_sorted = indices.whole.iter().map(numbers).is_sorted();
            if !is_sorted && !families().any(|family| text::squeezed(family) == *parent) {
                indices.first.sort_by_cached_key(numbers);
                indices.whole.sort_by_cached_key(numbers);
            }
        }
        parents
    }
}

impl Nesting for Columns {
    fn is_parent(&self, name: &str) -> bool {
        self.indices(name).is_some()
    }

    fn element(&self, array: &str, position: usize, is_array: bool) -> Option<String> {
        let indices = self.indices(array)?;
        let indices = if is_array { &indices.first } else { &indices.whole };
        indices.get_index(position).map(|index| [array, index].concat())
    }
}

/// The position of the column that a flag names: exactly, or else in the only other spelling that fits.
pub(super) fn find_column(names: &[String], column: &str) -> Option<usize> {
    if let Some(position) = names.iter().position(|name| name == column) {
        return Some(position);
    }
    let column = text::squeezed(column);
    let mut fitting = (0..names.len()).filter(|&position| text::squeezed(&names[position]) == column);
    match (fitting.next(), fitting.next()) {
        (Some(only), None) => Some(only),
        _ => None,
    }
}
