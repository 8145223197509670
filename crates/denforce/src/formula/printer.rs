//! Prints formulas in the canonical spelling, with every grouping made explicit.

use std::fmt::Write;

use super::node::{Bounds, Entry, Formula, Function, Node, Sort};
use super::table::Formulas;
use crate::limits::{MAX_TEXT_BYTES, deeper};
use crate::ratio;
use crate::syntax::{Token, is_keyword, is_word_char, spelling};

/// Definitions can make a term whose text is exponentially long, so terms are cut here.
const LONGEST: usize = 1 << 16;

/// How tightly a term binds.
const SUM: u8 = 1;
const PRODUCT: u8 = 2;
const ATOM: u8 = 3;

impl Formulas {
    pub fn show<'a>(&self, formula: Formula, name: &dyn Fn(u32) -> &'a str) -> String {
        let mut printer = Printer {
            formulas: self,
            name,
            text: String::new(),
            room: 8 * MAX_TEXT_BYTES,
            quotes_indices: true,
            is_exact: false,
        };
        printer.formula(formula);
        printer.text
    }

    /// For a spec that has more than plain LTL, where `a[1]` needs no quotes.
    pub fn show_terms<'a>(&self, formula: Formula, name: &dyn Fn(u32) -> &'a str) -> String {
        let mut printer = Printer {
            formulas: self,
            name,
            text: String::new(),
            room: LONGEST,
            quotes_indices: false,
            is_exact: false,
        };
        printer.formula(formula);
        if printer.text.len() > LONGEST { printer.text + "…" } else { printer.text }
    }
}

struct Printer<'a, 'n> {
    formulas: &'a Formulas,
    name: &'a dyn Fn(u32) -> &'n str,
    text: String,
    room: usize,
    quotes_indices: bool,
    /// Whether the comparison that is being printed is in exact arithmetic, where `0.1 * 3` is 0.3.
    is_exact: bool,
}

impl Printer<'_, '_> {
    fn formula(&mut self, formula: Formula) {
        if self.text.len() > self.room {
            return;
        }
        deeper(|| match *self.formulas.node(formula) {
            Node::Constant(value) => self.text += spelling(Token::Constant(value)),
            Node::Integer(number) => self.text += &number.to_string(),
            Node::Decimal(ref decimal) => match decimal.exact() {
                Some(exact) if self.is_exact && Some(exact) != ratio::as_written(decimal.float()) => {
                    self.text += &ratio::show(exact);
                }
                _ => self.text += &format!("{:?}", decimal.float()),
            },
            Node::Name(ref name) if name.chars().all(is_word_char) => self.text += name,
            Node::Name(ref name) => self.name(name),
            Node::Step(period) => self.text += &format!("step % {period}"),
            Node::Compare(comparison, f, g) => {
                let is_exact = self.formulas.sort(f).max(self.formulas.sort(g)) != Sort::Real;
                let outer = std::mem::replace(&mut self.is_exact, is_exact);
                self.term(f, SUM);
                let _ = write!(self.text, " {} ", spelling(Token::Compare(comparison)));
                self.term(g, SUM);
                self.is_exact = outer;
            }
            Node::Apply(function, ref operands) => self.apply(function, operands),
            Node::Proposition(index) | Node::Signal(index, _) => self.name((self.name)(index)),
            Node::Derived(index, _) => self.name(&self.formulas.derived(index).name),
            Node::Lookup(index, ref entries) => self.lookup(index, entries),
            Node::Window(span, f) => {
                let name = if self.formulas.sort(f) == Sort::Truth { "count" } else { "sum" };
                let _ = write!(self.text, "{name}[{},{}]", span.newest, span.oldest);
                self.enclosed(f, true);
            }
            Node::Not(f) => {
                self.text += "!";
                self.enclosed(f, self.is_loose(f));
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
        let stem = if self.quotes_indices { name } else { name.split('[').next().unwrap_or(name) };
        let is_index = |c: char| is_word_char(c) || matches!(c, '[' | ']' | '-');
        let plain = stem.chars().all(is_word_char)
            && name.chars().all(is_index)
            && !stem.starts_with(|c: char| c.is_ascii_digit())
            && !is_keyword(stem);
        let quote = if plain { "" } else { "\"" };
        self.text.extend([quote, name, quote]);
    }

    /// As a table with its index after it. A long one is cut short.
    fn lookup(&mut self, index: Formula, entries: &[Entry]) {
        const MOST_ENTRIES: usize = 6;
        for (position, entry) in entries.iter().take(MOST_ENTRIES).enumerate() {
            self.text += if position == 0 { "{" } else { ", " };
            self.formula(entry.key);
            self.text += ": ";
            self.formula(entry.value);
        }
        self.text += if entries.len() > MOST_ENTRIES { ", …}[" } else { "}[" };
        self.formula(index);
        self.text += "]";
    }

    fn is_infix(&self, formula: Formula) -> bool {
        matches!(self.formulas.node(formula), Node::And(_) | Node::Or(_) | Node::Connective(..) | Node::Binary(..))
    }

    /// Whether it needs parentheses after a prefix operator, to be plain to a reader.
    fn is_loose(&self, formula: Formula) -> bool {
        self.is_infix(formula) || matches!(self.formulas.node(formula), Node::Compare(..))
    }

    /// Writes an operand of arithmetic, in parentheses unless it binds at least so tightly.
    fn term(&mut self, term: Formula, tightness: u8) {
        let own = match self.formulas.node(term) {
            Node::Apply(Function::Add, _) => SUM,
            Node::Apply(Function::Multiply | Function::Divide | Function::Modulo, _) | Node::Step(_) => PRODUCT,
            node if self.is_loose(term) || node.is_temporal() || matches!(node, Node::Not(_)) => 0,
            _ => ATOM,
        };
        self.enclosed(term, own < tightness);
    }

    fn apply(&mut self, function: Function, operands: &[Formula]) {
        let (name, operands) = match function {
            Function::Add => {
                self.term(operands[0], SUM);
                for &operand in &operands[1..] {
                    match *self.formulas.node(operand) {
                        _ if self.text.len() > self.room => {}
                        Node::Apply(Function::Negate, ref negated) => {
                            self.text += " - ";
                            self.term(negated[0], PRODUCT);
                        }
                        ref node if node.number().is_some_and(f64::is_sign_negative) => {
                            let at = self.text.len();
                            self.formula(operand);
                            self.text.replace_range(at..=at, " - ");
                        }
                        _ => {
                            self.text += " + ";
                            self.term(operand, PRODUCT);
                        }
                    }
                }
                return;
            }
            Function::Negate => {
                self.text += "-";
                return self.term(operands[0], ATOM);
            }
            Function::Multiply | Function::Divide | Function::Modulo => {
                self.term(operands[0], PRODUCT);
                self.text += match function {
                    Function::Multiply => " * ",
                    Function::Divide => " / ",
                    _ => " % ",
                };
                return self.term(operands[1], ATOM);
            }
            Function::Abs => ("abs", operands),
            Function::Min => ("min", operands),
            Function::Max => ("max", operands),
            Function::If => ("if", operands),
            Function::Previous => ("prev", &operands[..1]),
            _ => (function.float_name().expect("the rest have names"), operands),
        };
        self.text += name;
        for (position, &operand) in operands.iter().enumerate() {
            self.text += if position == 0 { "(" } else { ", " };
            self.formula(operand);
        }
        self.text += ")";
    }

    fn enclosed(&mut self, formula: Formula, is_enclosed: bool) {
        let (open, close) = if is_enclosed { ("(", ")") } else { ("", "") };
        self.text += open;
        self.formula(formula);
        self.text += close;
    }

    fn prefix(&mut self, operator: &str, operand: Formula) {
        self.text += operator;
        if !self.is_loose(operand) {
            self.text += " ";
        }
        self.enclosed(operand, self.is_loose(operand));
    }

    fn infix(&mut self, operands: &[Formula], operator: &str) {
        for (index, &operand) in operands.iter().enumerate() {
            if self.text.len() > self.room {
                return;
            }
            if index > 0 {
                let _ = write!(self.text, " {operator} ");
            }
            // Tools disagree on `G a & b`, so a temporal operator at the left gets parentheses.
            let doubtful =
                index + 1 < operands.len() && matches!(self.formulas.node(operand), Node::Unary(..) | Node::Shift(..));
            self.enclosed(operand, doubtful || self.is_infix(operand));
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
