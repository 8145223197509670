//! How `cautious` can always meet the rules, in words.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::plans::describe_fallback;
use crate::Spec;
use crate::induction::{Account, Aim, Origin};
use crate::text::{quoted_list, without_indices};
use crate::tours::TourCheck;
use crate::word_checks::WordChecks;

const EXACT: &str = "no safe event is corrected: the output is `compiled`'s, unless a step's search is cut short";
const NOT_EXACT: &str = "an event that does not pass is corrected, though it may be safe in some other way";

/// A sentence to a line. Members that are alike get one line together.
pub(super) fn way(spec: &Spec, checks: &WordChecks) -> Vec<String> {
    let mut lines = Vec::new();
    let accounts = checks.reply.iter().flat_map(|reply| &reply.accounts);
    let kind = |account: &Account| {
        (without_indices(spec.signal_at(account.address).name()), account.aim, templates(spec, &account.rules))
    };
    lines.extend(once_for_alike(accounts.map(|account| (kind(account), account)), |account| plan_of(spec, account)));

    let subgames = checks.subgames.iter().map(|subgame| (templates(spec, &subgame.rules), subgame));
    lines.extend(once_for_alike(subgames, |subgame| match subgame.tour {
        Some(tour) => tour_of(spec, &checks.tours[tour]),
        None => format!("solved exactly: {}", spec.rule_list(subgame.rules.iter().copied())),
    }));

    let mut horizons = BTreeMap::new();
    for check in &checks.checks {
        if let Origin::Unrolled(depth) = check.origin {
            let horizon = horizons.entry(templates(spec, &check.rules)).or_insert(depth);
            *horizon = depth.max(*horizon);
        }
    }
    let is_exact = horizons.is_empty() && checks.tours.is_empty();
    for (rules, horizon) in horizons {
        let steps = if horizon == 1 { "the next step".to_owned() } else { format!("{horizon} steps") };
        lines.push(format!("an event passes if going on like that keeps {rules} for {steps}, and so for ever"));
    }
    lines.push(if is_exact { EXACT } else { NOT_EXACT }.to_owned());
    lines
}

fn once_for_alike<K: Eq + std::hash::Hash, T>(
    items: impl Iterator<Item = (K, T)>,
    describe: impl Fn(T) -> String,
) -> impl Iterator<Item = String> {
    let mut kinds = IndexMap::<_, _, FxBuildHasher>::default();
    for (kind, item) in items {
        kinds.entry(kind).or_insert((item, 0)).1 += 1;
    }
    kinds.into_values().map(move |(first, count)| match count {
        1 => describe(first),
        _ => format!("{}; and {} more like it", describe(first), count - 1),
    })
}

fn templates(spec: &Spec, rules: &[usize]) -> String {
    quoted_list(IndexSet::<_, FxBuildHasher>::from_iter(rules.iter().map(|&rule| spec.rules()[rule].template())))
}

fn plan_of(spec: &Spec, account: &Account) -> String {
    let name = spec.signal_at(account.address).name();
    let aim = match account.aim {
        Aim::Fallback => describe_fallback(spec, spec.encoding().signal_at(account.address)),
        Aim::Least => format!("{name} has its least value"),
        Aim::Greatest => format!("{name} has its greatest value"),
        Aim::Last => format!("{name} stays as it is"),
    };
    if account.rules.is_empty() {
        aim
    } else {
        format!("{aim}, as nearly as it can be under {}", templates(spec, &account.rules))
    }
}

fn tour_of(spec: &Spec, check: &TourCheck) -> String {
    let tour = &check.first_tour;
    format!(
        "a tour meets {} in turn, in {} steps, and repeats; an event passes if some such tour is still in time",
        spec.rule_list(tour.cycle().iter().flat_map(|&goal| check.goals[goal].rules.iter().copied())),
        check.table.length_of_cycle(tour),
    )
}
