//! Each definition of the paper on its running example, φ = ¬(G a ∨ F b) with σ = {a}.

use super::expansion::{Memo, expand, negate};
use super::log::{CorrectionLog, Entry, Observation};
use super::obligations::{Obligations, disjunction};
use super::show::Show;
use super::{decision, pair, tdnf};
use crate::compat::Optimisations;
use crate::formula::{Formula, Formulas};
use crate::limits::Meter;
use crate::{Budget, FormulaSpec, Spec};

const RUNNING_EXAMPLE: &str = "!(G a | F b)";

struct Example {
    spec: Spec,
    obligations: Obligations,
    meter: Meter,
}

impl Example {
    fn new(formula: &str) -> Self {
        let spec = FormulaSpec::new(formula).components([["a"], ["b"], ["c"]]).build().unwrap();
        let meter = Meter::start(Budget::default());
        Self { obligations: Obligations::new(&spec, "global", Optimisations::CURRENT, &meter).unwrap(), spec, meter }
    }

    fn show(&self) -> Show<'_> {
        Show { spec: &self.spec, obligations: &self.obligations }
    }

    fn initial_log(&self) -> CorrectionLog {
        let formula = [self.obligations.initial.clone()];
        CorrectionLog::initial(pair::encode(tdnf::tdnf(&self.obligations, &formula, &self.meter).unwrap()))
    }

    fn updated(&self, log: &CorrectionLog, proposition: u32, value: bool) -> CorrectionLog {
        log.update(&[Observation { proposition, value, cost: 1 }], &self.meter).unwrap()
    }

    fn reduced(&self, mut log: CorrectionLog) -> CorrectionLog {
        log.reduce(|future| self.obligations.is_satisfiable(future));
        log
    }
}

fn rewritten(formula: &str, rewrite: fn(&mut Formulas, &mut Memo, Formula) -> Formula) -> String {
    let spec = FormulaSpec::new(formula).build().unwrap();
    let mut formulas = spec.formulas().clone();
    let result = rewrite(&mut formulas, &mut Memo::default(), spec.rules()[0].root());
    formulas.show(result, &|index| spec.propositions()[index as usize].name())
}

#[test]
fn expansion_separates_present_from_future() {
    for (formula, expected) in [
        (RUNNING_EXAMPLE, "!((a & X G a) | (b | X F b))"),
        ("a U b", "b | (a & X(a U b))"),
        ("a R b", "b & (a | X(a R b))"),
        ("a W b", "b | (a & X(a W b))"),
        ("a M b", "b & (a | X(a M b))"),
        ("a <-> X G b", "a <-> X G b"),
        ("F[1,3] a", "X F[0,2] a"),
        ("a U[0,1] b", "b | (a & X(a U[0,0] b))"),
        ("G[0,0] a", "a"),
    ] {
        assert_eq!(rewritten(formula, expand), expected);
    }
    assert_eq!(rewritten("G(a -> a W X b)", negate), "F(a & (!a M X !b))");
}

#[test]
fn tdnf_and_encode() {
    let example = Example::new(RUNNING_EXAMPLE);
    let log = example.initial_log();
    assert_eq!(example.show().tdnf(&log.entries[0].pairs), ["!a & !b & X(G !b)", "| !b & X(F !a & G !b)"]);
    assert_eq!(example.show().log(&log), ["{} ↦ ({(!a & !b, G !b), (!b, F !a & G !b)}, 0)"]);
    assert!(Example::new("true").initial_log().entries[0].pairs[0].is_fulfilled());
    assert!(Example::new("a & !a").initial_log().entries[0].pairs.is_empty());
}

#[test]
fn rewriting_the_present_touches_only_own_propositions() {
    let pair = Example::new(RUNNING_EXAMPLE).initial_log().entries[0].pairs[0].clone();
    let with_a = |value| pair.rewrite_present(|proposition| (proposition == 0).then_some(value));
    assert_eq!(with_a(false).propositions().collect::<Vec<_>>(), [1]);
    assert_eq!((with_a(true).present, with_a(true).future), (None, pair.future.clone()));
}

#[test]
fn update_reduce_and_decide() {
    let example = Example::new(RUNNING_EXAMPLE);
    let show = example.show();
    let log = example.initial_log();
    assert_eq!(log.remaining(), [0, 1]);
    let log = example.updated(&log, 0, true);
    assert_eq!(
        show.log(&log),
        ["{} ↦ ({(!b, G !b), (!b, F !a & G !b)}, 1)", "{a} ↦ ({(false, G !b), (!b, F !a & G !b)}, 0)"]
    );
    let log = example.reduced(log);
    assert_eq!((show.log(&log)[1].as_str(), log.remaining()), ("{a} ↦ ({(!b, F !a & G !b)}, 0)", vec![1]));
    let log = example.reduced(example.updated(&log, 1, false));
    assert_eq!(show.log(&log), ["{} ↦ ({(true, F !a & G !b), (true, G !b)}, 1)", "{a} ↦ ({(true, F !a & G !b)}, 0)"]);
    assert_eq!(decision::global(&log).unwrap().event, [0]);
    let absorbed = disjunction(log.entries[0].pairs.iter().map(|pair| pair.future.clone()));
    assert_eq!(show.formula(&absorbed), ["G !b"]);
}

#[test]
fn reduce_decides_satisfiability() {
    let example = Example::new("(a & X F b & X G !b) | (!a & X G F b & X G F !b)");
    assert_eq!(example.show().log(&example.reduced(example.initial_log())), ["{} ↦ ({(!a, G F b & G F !b)}, 0)"]);
}

#[test]
fn ties_prefer_a_fulfilled_formula_and_then_most_monomials() {
    let both_false = [0, 1].map(|proposition| Observation { proposition, value: false, cost: 1 });
    let choose = |formula: &str, rule: fn(&CorrectionLog) -> Option<&Entry>| {
        let example = Example::new(formula);
        let log = example.reduced(example.initial_log().update(&both_false, &example.meter).unwrap());
        rule(&log).unwrap().event.clone()
    };
    assert_eq!(choose("(a & X c) | (b & X c)", decision::global), [0]);
    assert_eq!(choose("(a & X c) | b", decision::global), [1]);
    assert_eq!(choose("(a & X c) | b", decision::local), [1]);
    assert_eq!(choose("(a & c) | (b & c) | (b & X c)", decision::local), [1]);
}
