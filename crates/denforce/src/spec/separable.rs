//! Whether a spec can be enforced by components that each see only their own signals.

use super::Spec;
use super::free::Free;
use crate::formula::Node;
use crate::text::{self, clip};
use crate::{Error, Result};

impl Spec {
    /// Fails if a free comparison reads several components. Messages carry no reals, so nobody could evaluate it.
    pub(crate) fn check_separable(&self) -> Result<()> {
        for &free in self.encoding().free.keys() {
            let (_, left, right) = free;
            let signals = self.formulas().within(vec![left, right]).filter_map(Node::signal);
            let mut components = Vec::from_iter(signals.map(|signal| self.propositions()[signal as usize].component()));
            components.sort_unstable();
            components.dedup();
            if components.len() > 1 {
                return Err(self.inseparable(free, &components));
            }
        }
        Ok(())
    }

    fn inseparable(&self, free: Free, components: &[usize]) -> Error {
        let is_it = |node: &Node| matches!(*node, Node::Compare(comparison, left, right) if (comparison.basic().0, left, right) == free);
        let rule = self.rules().iter().position(|rule| self.formulas().within(vec![rule.root()]).any(is_it));
        let place = rule.map_or(String::new(), |rule| format!(" in {}", self.rule_list([rule])));
        let names = text::quoted_list(components.iter().map(|&component| self.components()[component].name()));
        Error::invalid(format!(
            "the free comparison `{}`{place} reads the inputs of {names}, so no node can evaluate it",
            clip(&self.show_free(free))
        ))
        .with_help("give these inputs stepped types, or to one component; or enforce by `compiled` in one process")
    }
}
