//! The paper's algorithms take future LTL over Boolean outputs. This refuses other specs, and brings the rest to that
//! form.

use denforce_runtime::diagram::Diagram;

use super::expansion::Memo;
use crate::formula::{Formula, Formulas, Function, Node};
use crate::limits::{Meter, deeper};
use crate::{Error, Result, Spec, Type, symbolic};

pub(super) fn refuse_unsupported(spec: &Spec, algorithm: &str) -> Result<()> {
    match first_unsupported(spec) {
        Some(what) => Err(Error::invalid(format!("the paper's `{algorithm}` algorithm takes no {what}"))
            .with_help("use `--algorithm compiled`, the default, which does")),
        None => Ok(()),
    }
}

fn first_unsupported(spec: &Spec) -> Option<String> {
    if let Some(&output) = spec.cost_terms().keys().next() {
        return Some(format!(
            "costs that are expressions, and `{}` has one",
            spec.propositions()[output as usize].name()
        ));
    }
    if spec.rotation().is_some() {
        return Some("`rotate`".to_owned());
    }
    if let Some(signal) = spec.propositions().iter().find(|signal| *signal.kind() != Type::Bool) {
        return Some(format!("signals but Boolean ones, and `{}` is {}", signal.name(), signal.kind()));
    }
    if let Some(signal) = spec.propositions().iter().find(|signal| signal.is_input()) {
        return Some(format!("inputs, and `{}` is one", signal.name()));
    }
    if let Some(rule) = spec.rules().iter().find(|rule| rule.is_assumption()) {
        return Some(format!("assumptions, and `{}` is one", rule.name()));
    }
    let rule = spec.rules().iter().find(|rule| spec.formulas().subformulas(rule.root()).any(Node::is_past))?;
    Some(format!("past operators or `step`, and `{}` has one", rule.name()))
}

/// The rules, with each count of Booleans and each `if` written in connectives. `formulas` must extend the spec's.
pub(super) fn spelled_out(spec: &Spec, formulas: &mut Formulas, meter: &Meter) -> Result<Vec<Formula>> {
    let mut speller = Speller { spec, formulas, meter, done: Memo::default() };
    spec.rules().iter().map(|rule| speller.spell(rule.root())).collect()
}

struct Speller<'a> {
    spec: &'a Spec,
    formulas: &'a mut Formulas,
    meter: &'a Meter,
    done: Memo,
}

impl Speller<'_> {
    fn spell(&mut self, formula: Formula) -> Result<Formula> {
        if let Some(&result) = self.done.get(&formula) {
            return Ok(result);
        }
        let node = self.formulas.node(formula).clone();
        let result = if let Node::Compare(..) = node {
            let diagram = symbolic::cases(self.spec, formula, self.meter)?;
            self.spell_diagram(&diagram)
        } else {
            for operand in node.operands() {
                deeper(|| self.spell(operand))?;
            }
            match node.map(|operand| self.done[&operand]) {
                Node::Apply(Function::If, operands) => self.if_then_else(operands[0], operands[1], operands[2]),
                node => self.formulas.add(node),
            }
        };
        self.done.insert(formula, result);
        Ok(result)
    }

    /// The Shannon expansion of each node, from the bottom up. The number after the last node is "true".
    fn spell_diagram(&mut self, diagram: &Diagram) -> Formula {
        let truth = self.formulas.add(Node::Constant(true));
        let falsity = self.formulas.add(Node::Constant(false));
        let mut spelled = vec![truth; diagram.nodes.len() + 1];
        let formula_of =
            |spelled: &[Formula], node: u32| if node == Diagram::FALSE { falsity } else { spelled[node as usize] };
        for (index, node) in diagram.nodes.iter().enumerate().rev() {
            let tested = self.formulas.add(Node::Proposition(node.address));
            let [otherwise, then] = node.next.map(|next| formula_of(&spelled, next));
            spelled[index] = self.if_then_else(tested, then, otherwise);
        }
        formula_of(&spelled, diagram.root)
    }

    fn if_then_else(&mut self, condition: Formula, then: Formula, otherwise: Formula) -> Formula {
        let negated = self.formulas.add(Node::Not(condition));
        let first = self.formulas.add(Node::And([condition, then].into()));
        let second = self.formulas.add(Node::And([negated, otherwise].into()));
        self.formulas.add(Node::Or([first, second].into()))
    }
}
