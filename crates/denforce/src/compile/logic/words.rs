//! Comparisons and the terms in them, lowered to word-level gates.

use denforce_runtime::bits;
use denforce_runtime::codec::{Coding, Field};

use super::lower::Lowering;
use super::numbers::{Number, clamped, code_at_least};
use super::terms::{Term, Terms};
use crate::formula::{Comparison, Formula, Function, Node, Sort};
use crate::limits::deeper;
use crate::spec::encoding::cuts_of;
use crate::{Result, Type};

/// Something to ask of an enum or a real.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Question<'a> {
    Is(&'a str),
    /// The bits of a cut.
    AtLeast(u64),
}

fn raw_bits(terms: &mut Terms, field: &Field) -> Vec<Term> {
    (0..field.width).map(|place| terms.proposition(field.address + place)).collect()
}

impl<'a> Lowering<'a> {
    fn field(&self, signal: u32) -> &'a Field {
        self.spec.encoding().field(signal as usize).expect("every signal in a formula is encoded")
    }

    pub(super) fn comparison(
        &mut self,
        terms: &mut Terms,
        comparison: Comparison,
        left: Formula,
        right: Formula,
    ) -> Result<Term> {
        let formulas = self.formulas;
        if let Some((term, _, comparison, limit)) = formulas.real_test(comparison, left, right) {
            let [from, until] = cuts_of(comparison, limit)
                .map(|cut| cut.map(|cut| self.answer(terms, term, Question::AtLeast(cut.to_bits()))));
            let within = [from.transpose()?.unwrap_or(Term::TRUE), !until.transpose()?.unwrap_or(Term::FALSE)];
            return Ok(terms.and(within).negated_if(comparison.basic().1));
        }
        let (basic, is_negated) = comparison.basic();
        let holds = match formulas.sort(left).max(formulas.sort(right)) {
            Sort::Real => terms.proposition(self.spec.encoding().free[&(basic, left, right)]),
            Sort::Enum => self.same_name(terms, left, right)?,
            _ => {
                let minuend = self.number(terms, left)?;
                let subtrahend = match *formulas.node(right) {
                    // A limit that is out of reach may be too large to subtract, and any such limit does as well.
                    Node::Integer(limit) => Number::constant(limit.clamp(minuend.low - 1, minuend.high + 1)),
                    _ => self.number(terms, right)?,
                };
                let difference = minuend.minus(subtrahend)?;
                let mut at_least = |least| match (formulas.node(left), formulas.node(right)) {
                    // A code past the largest is on the same side as the largest, so it needs no clamping.
                    (&Node::Signal(signal, _), Node::Integer(_))
                        if difference.low < least && least <= difference.high =>
                    {
                        let code = raw_bits(terms, self.field(signal));
                        code_at_least(terms, &code, (least - difference.low) as u64)
                    }
                    _ => difference.at_least(terms, least),
                };
                let from = if basic == Comparison::Equal { at_least(0) } else { Term::TRUE };
                let until = at_least(i128::from(basic != Comparison::Less));
                terms.and([from, !until])
            }
        };
        Ok(holds.negated_if(is_negated))
    }

    fn names(&self, term: Formula) -> Vec<&'a str> {
        let (formulas, signals) = (self.formulas, self.spec.propositions());
        let names = |source| match *formulas.node(source) {
            Node::Name(ref name) => vec![&**name],
            Node::Signal(index, _) if let Type::Enum(names) = signals[index as usize].kind() => {
                names.iter().map(|name| &**name).collect()
            }
            _ => Vec::new(),
        };
        formulas.sources(term).into_iter().flat_map(names).collect()
    }

    fn same_name(&mut self, terms: &mut Terms, left: Formula, right: Formula) -> Result<Term> {
        if let (Some((a, a_type)), Some((b, b_type))) = (self.code(terms, left)?, self.code(terms, right)?)
            && let (Type::Enum(names), true) = (a_type, a_type == b_type)
        {
            let [a, b] = [a, b].map(|code| clamped(terms, &code, names.len() as u32 - 1));
            let same: Vec<_> = a.into_iter().zip(b).map(|(a, b)| terms.if_then_else(a, b, !b)).collect();
            return Ok(terms.and(same));
        }
        let names = [self.names(left), self.names(right)].into_iter().min_by_key(Vec::len).unwrap_or_default();
        let mut options = Vec::new();
        for name in names {
            let both = [self.answer(terms, left, Question::Is(name))?, self.answer(terms, right, Question::Is(name))?];
            options.push(terms.and(both));
        }
        Ok(terms.or(options))
    }

    /// The code and type of an enum signal, now or earlier.
    fn code(&mut self, terms: &mut Terms, term: Formula) -> Result<Option<(Vec<Term>, &'a Type)>> {
        Ok(match *self.formulas.node(term) {
            Node::Signal(signal, Sort::Enum) => {
                Some((raw_bits(terms, self.field(signal)), self.spec.propositions()[signal as usize].kind()))
            }
            Node::Apply(Function::Previous, ref operands) if operands[0] == operands[1] => {
                deeper(|| self.code(terms, operands[0]))?.map(|(code, kind)| (previous_bits(terms, &code), kind))
            }
            _ => None,
        })
    }

    pub(super) fn answer(&mut self, terms: &mut Terms, term: Formula, question: Question<'a>) -> Result<Term> {
        if let Some(&answer) = self.answers.get(&(term, question)) {
            return Ok(answer);
        }
        self.meter.check(terms.bytes())?;
        let answer = match (self.code(terms, term)?, self.formulas.node(term), question) {
            (Some((code, Type::Enum(names))), _, Question::Is(name)) => match names
                .iter()
                .position(|known| **known == *name)
            {
                Some(last) if last + 1 == names.len() => code_at_least(terms, &code, last as u64),
                Some(at) => terms.and(code.iter().zip(0..).map(|(bit, place)| bit.negated_if(at >> place & 1 == 0))),
                None => Term::FALSE,
            },
            (_, &Node::Signal(signal, _), Question::AtLeast(cut))
                if let Coding::Real { cuts, .. } = &self.field(signal).coding =>
            {
                let (cut, code) = (f64::from_bits(cut), raw_bits(terms, self.field(signal)));
                if cut.is_infinite() {
                    Term::FALSE
                } else {
                    code_at_least(terms, &code, cuts.partition_point(|&other| other <= cut) as u64)
                }
            }
            (_, Node::Apply(function, operands), _) => {
                let branches = &operands[operands.len() - 2..];
                let (a, b) = deeper(|| {
                    Ok::<_, crate::Error>((
                        self.answer(terms, branches[0], question)?,
                        self.answer(terms, branches[1], question)?,
                    ))
                })?;
                if *function == Function::If {
                    self.term(terms, operands[0]).map(|condition| terms.if_then_else(condition, a, b))?
                } else {
                    terms.or_at_first(a, b)
                }
            }
            (_, node, Question::Is(name)) => Term::FALSE.negated_if(matches!(node, Node::Name(own) if **own == *name)),
            (_, node, Question::AtLeast(cut)) => Term::FALSE.negated_if(node.number() >= Some(f64::from_bits(cut))),
        };
        Ok(*self.answers.entry((term, question)).or_insert(answer))
    }

    pub(super) fn number(&mut self, terms: &mut Terms, term: Formula) -> Result<Number> {
        if let Some(number) = self.numbers.get(&term) {
            return Ok(number.clone());
        }
        self.meter.check(terms.bytes())?;
        let number = match *self.formulas.node(term) {
            _ if self.formulas.sort(term) == Sort::Truth => Number::truth(self.term(terms, term)?),
            Node::Integer(value) => Number::constant(value),
            Node::Signal(signal, _) if let Coding::Whole { low, largest } = self.field(signal).coding => {
                let code = raw_bits(terms, self.field(signal));
                Number::binary(&clamped(terms, &code, largest), low.into(), i128::from(low) + i128::from(largest))
            }
            // The register counts the earlier steps, which is one less than the step's number.
            Node::Step(period) => {
                let count: Vec<_> = (0..bits::width(period - 1)).map(|place| terms.cycle(period, place)).collect();
                let wraps = code_at_least(terms, &count, u64::from(period) - 1);
                Number::choose(terms, wraps, &Number::constant(0), &Number::binary(&count, 1, i128::from(period) - 1))?
            }
            Node::Apply(function, ref operands) => deeper(|| self.apply(terms, function, operands))?,
            _ => unreachable!("the sorts were checked"),
        };
        Ok(self.numbers.entry(term).or_insert(number).clone())
    }

    fn apply(&mut self, terms: &mut Terms, function: Function, operands: &[Formula]) -> Result<Number> {
        let numbers = operands.iter().map(|&operand| self.number(terms, operand)).collect::<Result<Vec<_>>>()?;
        let (first, last) = (numbers[0].clone(), &numbers[numbers.len() - 1]);
        match function {
            Function::Add => Number::sum(numbers),
            Function::Negate => first.times(-1),
            Function::Multiply if last.low == last.high => first.times(last.low),
            Function::Multiply => last.clone().times(first.low),
            Function::Divide => first.divide(terms, last.low).map(|[quotient, _]| quotient),
            Function::Modulo => first.divide(terms, last.low).map(|[_, remainder]| remainder),
            Function::Abs => {
                let is_positive = first.at_least(terms, 0);
                let mut size = Number::choose(terms, is_positive, &first, &first.clone().times(-1)?)?;
                size.low = size.low.max(0);
                Ok(size)
            }
            Function::Min | Function::Max => {
                let takes_first =
                    first.clone().minus(last.clone())?.at_least(terms, 0).negated_if(function == Function::Min);
                let (pick, mut number) = (
                    if function == Function::Min { i128::min } else { i128::max },
                    Number::choose(terms, takes_first, &first, last)?,
                );
                (number.low, number.high) = (pick(first.low, last.low), pick(first.high, last.high));
                Ok(number)
            }
            Function::If => {
                let condition = self.term(terms, operands[0])?;
                Number::choose(terms, condition, &numbers[1], last)
            }
            Function::Previous => {
                let (bits, is_first) = (first.bits(terms)?, terms.first());
                if operands[0] == operands[1] {
                    return Ok(Number::binary(&previous_bits(terms, &bits), first.low, first.high));
                }
                let latched: Vec<_> = bits.iter().zip(0..).map(|(&bit, place)| terms.digit(place, bit)).collect();
                Number::choose(terms, is_first, last, &Number::binary(&latched, first.low, first.high))
            }
        }
    }
}

fn previous_bits(terms: &mut Terms, bits: &[Term]) -> Vec<Term> {
    let first = terms.first();
    let previous = |(&bit, place)| {
        let latched = terms.digit(place, bit);
        terms.if_then_else(first, bit, latched)
    };
    bits.iter().zip(0..).map(previous).collect()
}
