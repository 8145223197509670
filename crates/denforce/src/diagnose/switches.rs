//! Gives each rule a *switch*: a new signal, without which the rule takes on no obligation at a step.
//!
//! `G(a -> F b)` becomes `G(switch -> (a -> F b)) & G switch`. With the switch always on, that is the rule itself. With
//! it always off, the rule's registers for the past run as ever, and those for obligations stay idle.

use crate::formula::{Bounds, Connective, Formula, Formulas, Node, Shift, Unary};
use crate::limits::deeper;
use crate::{Result, Spec, Type};

/// The switches come after the spec's own signals, one for each rule.
pub(super) fn with_switches(spec: &Spec) -> Result<Spec> {
    let mut parts = spec.parts();
    let component = parts.declared.add_component("switches", None);
    for (index, rule) in parts.rules.iter_mut().enumerate() {
        let is_input = false;
        let signal = parts.declared.declare(&format!("\0switch {index}"), component, is_input, Type::Bool)?;
        let formulas = &mut parts.formulas;
        let switch = formulas.add(Node::Proposition(signal));
        let switched = Switching { formulas, switch }.apply(rule.root, Polarity::Holds);
        // The solver must not count on the switch going off.
        let stays_on = formulas.add(Node::Unary(Unary::Always, Bounds::NONE, switch));
        rule.root = formulas.add(Node::And([switched, stays_on].into()));
    }
    Ok(Spec::new(parts))
}

/// Whether a formula is demanded, or its negation.
#[derive(Clone, Copy)]
enum Polarity {
    Holds,
    Fails,
}

struct Switching<'a> {
    formulas: &'a mut Formulas,
    switch: Formula,
}

impl Switching<'_> {
    /// The demand, with each step of its outer `G`s demanded only if the switch is on then.
    fn apply(&mut self, formula: Formula, polarity: Polarity) -> Formula {
        use Polarity::{Fails, Holds};
        deeper(|| {
            let node = match (self.formulas.node(formula).clone(), polarity) {
                (Node::Not(operand), Holds) => return self.apply(operand, Fails),
                (Node::Not(operand), Fails) => return self.apply(operand, Holds),
                (Node::And(all), Holds) | (Node::Or(all), Fails) => {
                    Node::And(all.iter().map(|&operand| self.apply(operand, polarity)).collect())
                }
                (Node::Shift(Shift::Next, steps, operand), _) => {
                    Node::Shift(Shift::Next, steps, self.apply(operand, polarity))
                }
                (Node::Connective(Connective::Implies, condition, goal), Holds)
                    if !self.formulas.has_future(condition) && self.is_always(goal) =>
                {
                    Node::Connective(Connective::Implies, condition, self.apply(goal, Holds))
                }
                (Node::Unary(Unary::Always, bounds, operand), Holds)
                | (Node::Unary(Unary::Eventually, bounds, operand), Fails) => {
                    Node::Unary(Unary::Always, bounds, self.guard(operand, polarity))
                }
                _ => return self.guard(formula, polarity),
            };
            self.formulas.add(node)
        })
    }

    fn is_always(&self, formula: Formula) -> bool {
        self.formulas.has_future(formula) && matches!(self.formulas.node(formula), Node::Unary(Unary::Always, ..))
    }

    /// `switch -> demand`.
    fn guard(&mut self, formula: Formula, polarity: Polarity) -> Formula {
        let demand = match polarity {
            Polarity::Holds => formula,
            Polarity::Fails => self.formulas.add(Node::Not(formula)),
        };
        self.formulas.add(Node::Connective(Connective::Implies, self.switch, demand))
    }
}
