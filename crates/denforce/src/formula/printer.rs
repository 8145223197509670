//! Prints formulas in the canonical spelling, with every grouping made explicit.

use std::fmt::Write;

use super::lexer::{Token, is_keyword, is_word_char, spelling};
use super::{Bounds, Formula, Formulas, Node};
use crate::limits::deeper;

impl Formulas {
    pub fn show<'a>(&self, formula: Formula, name: &dyn Fn(u32) -> &'a str) -> String {
        let mut printer = Printer { formulas: self, name, text: String::new() };
        printer.formula(formula);
        printer.text
    }
}

struct Printer<'a, 'n> {
    formulas: &'a Formulas,
    name: &'a dyn Fn(u32) -> &'n str,
    text: String,
}

impl Printer<'_, '_> {
    fn formula(&mut self, formula: Formula) {
        deeper(|| match *self.formulas.node(formula) {
            Node::Constant(value) => self.text += spelling(Token::Constant(value)),
            Node::Proposition(index) => self.name((self.name)(index)),
            Node::Not(f) => {
                self.text += "!";
                self.operand(f);
            }
            Node::And(ref all) => self.infix(all, "&"),
            Node::Or(ref all) => self.infix(all, "|"),
            Node::Connective(connective, f, g) => self.infix(&[f, g], spelling(Token::Connective(connective))),
            Node::Shift(shift, 1, f) => self.prefix(spelling(Token::Shift(shift)), f),
            Node::Shift(shift, count, f) => self.prefix(&format!("{}[{count}]", spelling(Token::Shift(shift))), f),
            Node::Unary(operator, bounds, f) => self.prefix(&bounded(Token::Unary(operator), bounds), f),
            Node::Binary(operator, bounds, f, g) => self.infix(&[f, g], &bounded(Token::Binary(operator), bounds)),
        });
    }

    fn name(&mut self, name: &str) {
        let plain =
            name.chars().all(is_word_char) && !name.starts_with(|c: char| c.is_ascii_digit()) && !is_keyword(name);
        let quote = if plain { "" } else { "\"" };
        self.text.extend([quote, name, quote]);
    }

    fn is_infix(&self, formula: Formula) -> bool {
        matches!(self.formulas.node(formula), Node::And(_) | Node::Or(_) | Node::Connective(..) | Node::Binary(..))
    }

    fn operand(&mut self, formula: Formula) {
        let (open, close) = if self.is_infix(formula) { ("(", ")") } else { ("", "") };
        self.text += open;
        self.formula(formula);
        self.text += close;
    }

    fn prefix(&mut self, operator: &str, operand: Formula) {
        self.text += operator;
        if !self.is_infix(operand) {
            self.text += " ";
        }
        self.operand(operand);
    }

    fn infix(&mut self, operands: &[Formula], operator: &str) {
        for (index, &operand) in operands.iter().enumerate() {
            if index > 0 {
                let _ = write!(self.text, " {operator} ");
            }
            // Tools disagree on `G a & b`, so a temporal operator at the left gets parentheses.
            let doubtful =
                index + 1 < operands.len() && matches!(self.formulas.node(operand), Node::Unary(..) | Node::Shift(..));
            if doubtful {
                self.text += "(";
                self.formula(operand);
                self.text += ")";
            } else {
                self.operand(operand);
            }
        }
    }
}

fn bounded(operator: Token, bounds: Bounds) -> String {
    let name = spelling(operator);
    match bounds {
        Bounds::NONE => name.to_owned(),
        Bounds { low, high: None } => format!("{name}[{low},]"),
        Bounds { low, high: Some(high) } => format!("{name}[{low},{high}]"),
    }
}
