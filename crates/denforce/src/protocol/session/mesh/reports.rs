//! What a node of `mesh` tells its operator as it runs: skew, absent neighbours, and lost states of rules.

use super::neighbour::Pace;
use super::skew::Notice;
use super::state::MeshProtocol;
use crate::protocol::session::action::Action;

impl MeshProtocol {
    fn warn(&mut self, step: u64, text: &str) {
        self.actions.push_back(Action::Warn(format!("step {step}: {text}")));
    }

    /// Called when the row of the step at hand has come.
    pub(super) fn report_skew(&mut self) {
        let step = self.step();
        for link in self.links() {
            let Some(notice) = self.neighbours[link].skew.observe(step, self.age) else { continue };
            let name = self.neighbour_name(link);
            let text = match notice {
                Notice::InStepAgain => format!("this node is in step with `{name}` again"),
                Notice::Apart(lead) => format!(
                    "this node {} `{name}` by {} step{}, so their actuators act on different steps and \
                     may break a rule together; the controllers must share a clock",
                    if lead > 0 { "leads" } else { "lags" },
                    lead.unsigned_abs(),
                    if lead.abs() == 1 { "" } else { "s" },
                ),
            };
            self.warn(step, &text);
        }
    }

    /// Called after a step, with whether each link was `heard` in it. One lost message does not make a neighbour away.
    pub(super) fn report_absences(&mut self, step: u64, heard: &[bool]) {
        let absence = self.absence();
        for (link, &is_heard) in heard.iter().enumerate() {
            let neighbour = &mut self.neighbours[link];
            let has_stopped = neighbour.is_finished
                || !neighbour.was_met()
                || neighbour.silence >= absence
                || neighbour.pace == Pace::Stalled;
            let has_left = has_stopped && neighbour.step <= step;
            let is_away = !is_heard && (neighbour.is_reported_away || has_left);
            if is_away == neighbour.is_reported_away {
                continue;
            }
            neighbour.is_reported_away = is_away;
            let name = self.neighbour_name(link);
            let text = if is_away {
                format!("`{name}` is away; what the two share follows the plan until it is back")
            } else {
                format!("`{name}` is back")
            };
            self.warn(step, &text);
        }
    }

    pub(super) fn report_lost_rules(&mut self, step: u64) {
        let lost: Vec<_> = self.role.node.lost_rules().collect();
        let newly_lost = difference(&lost, &self.reported_lost_rules);
        let found = difference(&self.reported_lost_rules, &lost);
        self.reported_lost_rules = lost;
        if !newly_lost.is_empty() {
            let rules = self.context.spec.rule_list(newly_lost);
            let text = format!(
                "the state of {rules} was lost in a long outage; it follows the plan until that is known again"
            );
            self.warn(step, &text);
        }
        if !found.is_empty() {
            let rules = self.context.spec.rule_list(found);
            self.warn(step, &format!("the state of {rules} is known again"));
        }
    }
}

fn difference(rules: &[u32], others: &[u32]) -> Vec<usize> {
    rules.iter().filter(|rule| !others.contains(rule)).map(|&rule| rule as usize).collect()
}
