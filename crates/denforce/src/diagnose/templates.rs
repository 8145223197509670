//! The instances of a template mostly differ in their names alone, so a warning looks at the first and speaks for all.

use crate::{Rule, Spec};

/// The first rule of each template, with its index.
pub(super) fn first_instances(spec: &Spec) -> impl Iterator<Item = (usize, &Rule)> {
    let rules = spec.rules();
    rules.iter().enumerate().filter(|&(index, rule)| {
        index == 0
            || rules[index - 1].template() != rule.template()
            || rules[index - 1].is_assumption() != rule.is_assumption()
    })
}
