//! Whose each rule is, and the excerpts in which the rules are solved.
//!
//! A shared rule's excerpt has only the signals that a chain of own rules and fallbacks connects to the rule's. That
//! loses nothing. The other signals occur in no rule or fallback together with these, and the cheapest correction of
//! independent parts is the cheapest correction of each. So a party's plan in the excerpt is its real plan there.

use petgraph::unionfind::UnionFind;

use crate::limits::Meter;
use crate::spec::excerpt::Excerpt;
use crate::{Error, Result, Spec};

pub(crate) struct Ownership<'a> {
    pub spec: &'a Spec,
    /// By rule: the signals that it mentions.
    signals: Vec<Vec<usize>>,
    /// By rule: the components that it mentions, in rising order.
    pub parties: Vec<Vec<usize>>,
    /// By component: its own rules, and those that it shares.
    pub own: Vec<Vec<usize>>,
    pub shared: Vec<Vec<usize>>,
    /// By component: the shared assumptions whose first party it is.
    assumptions: Vec<Vec<usize>>,
    /// By signal: a label that is the same for all signals that a chain of own rules and fallbacks connects.
    pub connected_sets: Vec<usize>,
}

impl<'a> Ownership<'a> {
    pub fn new(spec: &'a Spec, meter: &Meter) -> Result<Self> {
        spec.check_separable()?;
        meter.enter("sorting the rules into own and shared");
        // A rule about no signal goes to the first component, so there must be a place for one.
        let no_rules = vec![Vec::new(); spec.components().len().max(1)];
        let mut ownership = Self {
            spec,
            signals: Vec::new(),
            parties: Vec::new(),
            own: no_rules.clone(),
            shared: no_rules.clone(),
            assumptions: no_rules,
            connected_sets: Vec::new(),
        };
        let mut connected = UnionFind::new(spec.propositions().len());
        for rule in 0..spec.rules().len() {
            meter.check(rule * 256)?;
            ownership.add_rule(rule, &mut connected)?;
        }
        let costs = costs_in_plans(spec).into_iter().map(|output| (output, spec.cost_terms()[&output]));
        for (output, term) in spec.fallbacks().iter().map(|(&output, &term)| (output, term)).chain(costs) {
            for signal in spec.formulas().signals(term) {
                connected.union(output as usize, signal as usize);
            }
        }
        ownership.connected_sets = connected.into_labeling();
        Ok(ownership)
    }

    fn add_rule(&mut self, rule: usize, connected: &mut UnionFind<usize>) -> Result<()> {
        let signals = self.spec.signals_of(rule);
        let mut parties = Vec::from_iter(signals.iter().map(|&signal| self.spec.propositions()[signal].component()));
        parties.sort_unstable();
        parties.dedup();
        if parties.len() <= 1 {
            self.own[parties.first().copied().unwrap_or(0)].push(rule);
            for &signal in &signals {
                connected.union(signals[0], signal);
            }
        } else {
            for &party in &parties {
                self.shared[party].push(rule);
            }
            if self.spec.rules()[rule].is_assumption() {
                refuse_outputs(self.spec, rule, &signals)?;
                self.assumptions[parties[0]].push(rule);
            }
        }
        self.signals.push(signals);
        self.parties.push(parties);
        Ok(())
    }

    /// A component alone, with its own rules.
    pub fn own_excerpt(&self, component: usize) -> Excerpt {
        let signals = self.spec.components().get(component).map_or(&[][..], |component| component.propositions());
        Excerpt {
            signals: signals.iter().zip(0..).map(|(&signal, cell)| (signal, 0, cell)).collect(),
            rules: self.own[component].clone(),
        }
    }

    /// The shared rule first, then the other assumptions among its parties, and then the own rules that bear on those.
    pub fn shared_excerpt(&self, rule: usize) -> Excerpt {
        let parties = &self.parties[rule];
        let mut rules = vec![rule];
        for &assumption in parties.iter().flat_map(|&party| &self.assumptions[party]) {
            if assumption != rule && self.parties[assumption].iter().all(|party| parties.binary_search(party).is_ok()) {
                rules.push(assumption);
            }
        }

        let mentioned = rules.iter().flat_map(|&rule| &self.signals[rule]);
        let mut sets = Vec::from_iter(mentioned.map(|&signal| self.connected_sets[signal]));
        sets.sort_unstable();
        let is_connected = |signal: &usize| sets.binary_search(&self.connected_sets[*signal]).is_ok();

        let mut signals = Vec::new();
        for (&component, party) in parties.iter().zip(0..) {
            for (signal, cell) in self.spec.components()[component].propositions().iter().zip(0..) {
                if is_connected(signal) {
                    signals.push((*signal, party, cell));
                }
            }
            // An own rule's signals are all connected, so the first tells.
            rules
                .extend(self.own[component].iter().filter(|&&own| self.signals[own].first().is_some_and(is_connected)));
        }
        signals.sort_unstable();
        Excerpt { signals, rules }
    }
}

/// The outputs whose costs are expressions that a plan depends on, in rising order. Such a cost connects signals as a
/// fallback does.
///
/// A cost matters only where own rules tie its output to another. For an output by itself, it multiplies the cost of
/// every correction by the same number.
pub(super) fn costs_in_plans(spec: &Spec) -> Vec<u32> {
    if spec.cost_terms().is_empty() {
        return Vec::new();
    }
    let signals = spec.propositions();
    let mut tied = UnionFind::new(signals.len());
    for rule in 0..spec.rules().len() {
        let read = spec.signals_of(rule);
        if read.iter().all(|&signal| signals[signal].component() == signals[read[0]].component()) {
            for &signal in &read {
                tied.union(read[0], signal);
            }
        }
    }
    let sets = tied.into_labeling();
    let mut output_counts = vec![0; signals.len()];
    for (signal, &set) in signals.iter().zip(&sets) {
        output_counts[set] += usize::from(!signal.is_input());
    }
    spec.cost_terms().keys().copied().filter(|&output| output_counts[sets[output as usize]] > 1).collect()
}

fn refuse_outputs(spec: &Spec, assumption: usize, signals: &[usize]) -> Result<()> {
    let Some(output) = signals.iter().map(|&signal| &spec.propositions()[signal]).find(|signal| !signal.is_input())
    else {
        return Ok(());
    };
    let message = format!(
        "the assumption {} is shared among components and mentions the output `{}`, which `mesh` does not allow",
        spec.rule_list([assumption]),
        crate::text::clip(output.name())
    );
    Err(Error::invalid(message)
        .with_help("a shared assumption may mention inputs only: make it a rule, or keep it within one component"))
}
