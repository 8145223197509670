//! One rule among 6 to 20 parties, against a naive statement of the verdict.

use std::collections::BTreeSet;

use denforce::{Algorithm, Event, Program, Spec, Value};
use fastrand::Rng;

use super::{runs_in_lanes, step_nodes};
use crate::support::{cases, compile};

/// Up to this many parties that depart from their plans, a verdict walks each mix. With more it searches all at once.
const FEW: usize = 4;

/// A rule on the sum of the parties' outputs. The sum has a cap, must miss one value, and may not be high twice in a
/// row. The hole makes a mix fail that lies between two good ones, and the last part needs a joint register.
struct Quota {
    /// A party's output is a Boolean if this is 1, and else a number from 0 to this.
    largest: i64,
    /// By party.
    plans: Vec<i64>,
    cap: i64,
    hole: i64,
    high: i64,
}

/// What the verdicts were, for the parties that had at least `FEW` keepers before them.
#[derive(Debug, Default)]
struct AmongMany {
    kept: usize,
    refused: usize,
}

impl Quota {
    fn random(rng: &mut Rng, parties: usize, largest: i64) -> Self {
        let plans = Vec::from_iter((0..parties).map(|_| i64::from(rng.u8(..5) == 0)));
        let planned: i64 = plans.iter().sum();
        let cap = planned + (parties as i64 / 3 + 2) * (largest + 1) / 2;
        Self { largest, plans, cap, hole: if largest == 1 { cap + 1 } else { cap - 2 }, high: cap - 1 }
    }

    /// Enough groups of parties for the shortcut in lanes, each with a rule of its own.
    fn groups(&self) -> usize {
        32_usize.div_ceil(self.plans.len())
    }

    fn program(&self) -> Program {
        let Self { largest, cap, hole, high, .. } = self;
        let mut text = String::new();
        for group in 0..self.groups() {
            let outputs = Vec::from_iter((0..self.plans.len()).map(|party| format!("x{group}_{party}")));
            for (output, &plan) in outputs.iter().zip(&self.plans) {
                let kind = if *largest == 1 { "bool".to_owned() } else { format!("0 to {largest}") };
                let plan = self.value(plan);
                text += &format!(
                    "components.c{output} = {{ outputs.{output} = '{kind}', fallback.{output} = '{plan}' }}\n"
                );
            }
            let sum = outputs.join(" + ");
            let not_twice = format!("!({sum} > {high} & Y({sum} > {high}))");
            text += &format!("rules.r{group} = 'G({sum} <= {cap} & {sum} != {hole} & {not_twice})'\n");
        }
        compile(&Spec::parse(&text).unwrap(), Algorithm::Mesh).unwrap()
    }

    fn value(&self, number: i64) -> Value {
        if self.largest == 1 { Value::from(number == 1) } else { Value::from(number) }
    }

    fn event(&self, spec: &Spec, numbers: &[i64]) -> Event {
        let mut event = spec.default_event();
        for (signal, &number) in numbers.iter().enumerate() {
            spec.set_value(&mut event, signal, self.value(number)).unwrap();
        }
        event
    }

    /// At some steps few parties depart from their plans, and at others most.
    fn random_wanted(&self, rng: &mut Rng) -> Vec<i64> {
        let rate = rng.choice([0.2, 0.6, 0.9]).unwrap();
        let other = |rng: &mut Rng, plan: i64| (plan + rng.i64(1..=self.largest)) % (self.largest + 1);
        self.plans.iter().map(|&plan| if rng.f64() < rate { other(rng, plan) } else { plan }).collect()
    }

    /// What each party emits if it has heard all others. The plans' sum is never high, so the rule is backed as long
    /// as it is not violated.
    fn verdict(&self, last: &[i64], wanted: &[i64], among_many: &mut AmongMany) -> Vec<i64> {
        let was_high = last.iter().sum::<i64>() > self.high;
        let is_allowed = |sum: i64| sum <= self.cap && sum != self.hole && !(was_high && sum > self.high);
        // The sum of every mix of the keepers so far.
        let mut sums = BTreeSet::from([self.plans.iter().sum::<i64>()]);
        let mut keepers = 0;
        let mut emitted = self.plans.clone();
        for party in (0..wanted.len()).filter(|&party| wanted[party] != self.plans[party]) {
            let with_party = Vec::from_iter(sums.iter().map(|sum| sum + wanted[party] - self.plans[party]));
            let is_keeper = with_party.iter().all(|&sum| is_allowed(sum));
            if keepers >= FEW {
                among_many.kept += usize::from(is_keeper);
                among_many.refused += usize::from(!is_keeper);
            }
            if is_keeper {
                sums.extend(with_party);
                keepers += 1;
                emitted[party] = wanted[party];
            }
        }
        emitted
    }
}

/// Runs `check` on rules over Booleans and over numbers, and makes sure that many verdicts were among many parties.
fn for_each_quota(check: impl Fn(&Quota, &mut Rng, &mut AmongMany)) {
    for (largest, sizes) in [(1, [6, 11, 20]), (3, [7, 12, 20])] {
        let mut among_many = AmongMany::default();
        for seed in 0..cases(3) {
            let mut rng = Rng::with_seed(seed);
            check(&Quota::random(&mut rng, sizes[seed as usize % 3], largest), &mut rng, &mut among_many);
        }
        assert!(among_many.kept > 20 && among_many.refused > 20, "{among_many:?}");
    }
}

#[test]
fn without_loss_the_lanes_and_the_nodes_give_the_naive_verdict() {
    for_each_quota(|quota, rng, among_many| {
        let program = quota.program();
        assert!(runs_in_lanes(&program));
        let mut enforcers = [program.enforcer(), program.simulator()];
        let mut emitted = vec![Vec::new(); quota.groups()];
        for _ in 0..8 {
            let wanted = Vec::from_iter((0..quota.groups()).map(|_| quota.random_wanted(rng)));
            for (emitted, wanted) in emitted.iter_mut().zip(&wanted) {
                *emitted = quota.verdict(emitted, wanted, among_many);
            }
            let [proposed, expected] =
                [&wanted, &emitted].map(|numbers| quota.event(program.spec(), &numbers.concat()));
            for enforcer in &mut enforcers {
                assert_eq!(enforcer.step(&proposed).unwrap().emitted(), &expected, "{wanted:?}");
            }
        }
    });
}

#[test]
fn under_loss_just_the_keepers_that_heard_everybody_keep_their_values() {
    for_each_quota(|quota, rng, among_many| {
        let program = quota.program();
        let parties = quota.plans.len();
        let mut nodes = Vec::from_iter((0..parties).map(|party| program.local_enforcer(party)));
        let mut emitted = Vec::new();
        let mut keepers_cut_off = 0;
        for step in 1..=20 {
            let wanted = quota.random_wanted(rng);
            let mut expected = quota.verdict(&emitted, &wanted, among_many);
            let proposals = Vec::from_iter(wanted.iter().map(|&number| quota.value(number)));
            let decisions = step_nodes(&mut nodes, &proposals, |receiver| {
                let is_lost = rng.usize(..3 * parties) == 0;
                if is_lost && expected[receiver] != quota.plans[receiver] {
                    expected[receiver] = quota.plans[receiver];
                    keepers_cut_off += 1;
                }
                is_lost
            });
            let values = Vec::from_iter(expected.iter().map(|&number| quota.value(number)));
            assert_eq!(decisions, values, "step {step}: {wanted:?}");
            emitted = expected;
        }
        assert!(keepers_cut_off > 0);
    });
}

/// The last verdicts cover 2^41 mixes, so this ends only if they are searched all at once.
#[test]
fn forty_keepers_are_chosen_without_walking_each_mix() {
    let text =
        "components.c = { for = 'i in 1 to 42', outputs = ['on'] }\nrules.r = 'G(sum(each in c: each.on) <= 40)'";
    let program = compile(&Spec::parse(text).unwrap(), Algorithm::Mesh).unwrap();
    let all_on: Event = (0..42).map(|_| true).collect();
    let expected: Event = (0..42).map(|party| party < 40).collect();
    assert_eq!(program.simulator().step(&all_on).unwrap().emitted(), &expected);
}
