//! Comparisons and the ltl in them, lowered to word-level gates.

use denforce_runtime::bits;
use denforce_runtime::codec::{Coding, Field};

use super::lower::Lowering;
use super::ltl::{Ltl, LtlTable};
use super::numbers::{Number, clamped, code_at_least};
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

fn raw_bits(ltl: &mut LtlTable, field: &Field) -> Vec<Ltl> {
    (0..field.width).map(|place| ltl.proposition(field.address + place)).collect()
}

impl<'a> Lowering<'a> {
    fn field(&self, signal: u32) -> &'a Field {
        self.spec.encoding().field(signal as usize).expect("every signal in a formula is encoded")
    }

    pub(super) fn comparison(
        &mut self,
        ltl: &mut LtlTable,
        comparison: Comparison,
        left: Formula,
        right: Formula,
    ) -> Result<Ltl> {
        let formulas = self.formulas;
        if let Some((term, _, comparison, limit)) = formulas.real_test(comparison, left, right) {
            let [from, until] = cuts_of(comparison, limit)
                .map(|cut| cut.map(|cut| self.answer(ltl, term, Question::AtLeast(cut.to_bits()))));
            let within = [from.transpose()?.unwrap_or(Ltl::TRUE), !until.transpose()?.unwrap_or(Ltl::FALSE)];
            return Ok(ltl.and(within).negated_if(comparison.basic().1));
        }
        let (basic, is_negated) = comparison.basic();
        let holds = match formulas.sort(left).max(formulas.sort(right)) {
            Sort::Real => ltl.proposition(self.spec.encoding().free[&(basic, left, right)]),
            Sort::Enum => self.same_name(ltl, left, right)?,
            _ => {
                let minuend = self.number(ltl, left)?;
                let subtrahend = match *formulas.node(right) {
                    // A limit that is out of reach may be too large to subtract, and any such limit does as well.
                    Node::Integer(limit) => Number::constant(limit.clamp(minuend.low - 1, minuend.high + 1)),
                    _ => self.number(ltl, right)?,
                };
                let difference = minuend.minus(subtrahend)?;
                let mut at_least = |least| match (formulas.node(left), formulas.node(right)) {
                    // A code past the largest is on the same side as the largest, so it needs no clamping.
                    (&Node::Signal(signal, _), Node::Integer(_))
                        if difference.low < least && least <= difference.high =>
                    {
                        let code = raw_bits(ltl, self.field(signal));
                        code_at_least(ltl, &code, (least - difference.low) as u64)
                    }
                    _ => difference.at_least(ltl, least),
                };
                let from = if basic == Comparison::Equal { at_least(0) } else { Ltl::TRUE };
                let until = at_least(i128::from(basic != Comparison::Less));
                ltl.and([from, !until])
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

    fn same_name(&mut self, ltl: &mut LtlTable, left: Formula, right: Formula) -> Result<Ltl> {
        if let (Some((a, a_type)), Some((b, b_type))) = (self.code(ltl, left)?, self.code(ltl, right)?)
            && let (Type::Enum(names), true) = (a_type, a_type == b_type)
        {
            let [a, b] = [a, b].map(|code| clamped(ltl, &code, names.len() as u32 - 1));
            let same: Vec<_> = a.into_iter().zip(b).map(|(a, b)| ltl.if_then_else(a, b, !b)).collect();
            return Ok(ltl.and(same));
        }
        let names = [self.names(left), self.names(right)].into_iter().min_by_key(Vec::len).unwrap_or_default();
        let mut options = Vec::new();
        for name in names {
            let both = [self.answer(ltl, left, Question::Is(name))?, self.answer(ltl, right, Question::Is(name))?];
            options.push(ltl.and(both));
        }
        Ok(ltl.or(options))
    }

    /// The code and type of an enum signal, now or earlier.
    fn code(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Option<(Vec<Ltl>, &'a Type)>> {
        Ok(match *self.formulas.node(term) {
            Node::Signal(signal, Sort::Enum) => {
                Some((raw_bits(ltl, self.field(signal)), self.spec.propositions()[signal as usize].kind()))
            }
            Node::Apply(Function::Previous, ref operands) if operands[0] == operands[1] => {
                deeper(|| self.code(ltl, operands[0]))?.map(|(code, kind)| (previous_bits(ltl, &code), kind))
            }
            _ => None,
        })
    }

    pub(super) fn answer(&mut self, ltl: &mut LtlTable, term: Formula, question: Question<'a>) -> Result<Ltl> {
        if let Some(&answer) = self.answers.get(&(term, question)) {
            return Ok(answer);
        }
        self.meter.check(ltl.bytes())?;
        let answer = match (self.code(ltl, term)?, self.formulas.node(term), question) {
            (Some((code, Type::Enum(names))), _, Question::Is(name)) => {
                match names.iter().position(|known| **known == *name) {
                    Some(last) if last + 1 == names.len() => code_at_least(ltl, &code, last as u64),
                    Some(at) => ltl.and(code.iter().zip(0..).map(|(bit, place)| bit.negated_if(at >> place & 1 == 0))),
                    None => Ltl::FALSE,
                }
            }
            (_, &Node::Signal(signal, _), Question::AtLeast(cut))
                if let Coding::Real { cuts, .. } = &self.field(signal).coding =>
            {
                let (cut, code) = (f64::from_bits(cut), raw_bits(ltl, self.field(signal)));
                if cut.is_infinite() {
                    Ltl::FALSE
                } else {
                    code_at_least(ltl, &code, cuts.partition_point(|&other| other <= cut) as u64)
                }
            }
            (_, Node::Apply(function, operands), _) => {
                let branches = &operands[operands.len() - 2..];
                let (a, b) = deeper(|| {
                    Ok::<_, crate::Error>((
                        self.answer(ltl, branches[0], question)?,
                        self.answer(ltl, branches[1], question)?,
                    ))
                })?;
                if *function == Function::If {
                    self.term(ltl, operands[0]).map(|condition| ltl.if_then_else(condition, a, b))?
                } else {
                    ltl.or_at_first(a, b)
                }
            }
            (_, node, Question::Is(name)) => Ltl::FALSE.negated_if(matches!(node, Node::Name(own) if **own == *name)),
            (_, node, Question::AtLeast(cut)) => Ltl::FALSE.negated_if(node.number() >= Some(f64::from_bits(cut))),
        };
        Ok(*self.answers.entry((term, question)).or_insert(answer))
    }

    pub(super) fn number(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Number> {
        if let Some(number) = self.numbers.get(&term) {
            return Ok(number.clone());
        }
        self.meter.check(ltl.bytes())?;
        let number = match *self.formulas.node(term) {
            _ if self.formulas.sort(term) == Sort::Truth => Number::truth(self.term(ltl, term)?),
            Node::Integer(value) => Number::constant(value),
            Node::Signal(signal, _) if let Coding::Whole { low, largest } = self.field(signal).coding => {
                let code = raw_bits(ltl, self.field(signal));
                Number::binary(&clamped(ltl, &code, largest), low.into(), i128::from(low) + i128::from(largest))
            }
            // The register counts the earlier steps, which is one less than the step's number.
            Node::Step(period) => {
                let count: Vec<_> = (0..bits::width(period - 1)).map(|place| ltl.cycle(period, place)).collect();
                let wraps = code_at_least(ltl, &count, u64::from(period) - 1);
                Number::choose(ltl, wraps, &Number::constant(0), &Number::binary(&count, 1, i128::from(period) - 1))?
            }
            Node::Apply(function, ref operands) => deeper(|| self.apply(ltl, function, operands))?,
            _ => unreachable!("the sorts were checked"),
        };
        Ok(self.numbers.entry(term).or_insert(number).clone())
    }

    fn apply(&mut self, ltl: &mut LtlTable, function: Function, operands: &[Formula]) -> Result<Number> {
        let numbers = operands.iter().map(|&operand| self.number(ltl, operand)).collect::<Result<Vec<_>>>()?;
        let (first, last) = (numbers[0].clone(), &numbers[numbers.len() - 1]);
        match function {
            Function::Add => Number::sum(numbers),
            Function::Negate => first.times(-1),
            Function::Multiply if last.low == last.high => first.times(last.low),
            Function::Multiply => last.clone().times(first.low),
            Function::Divide => first.divide(ltl, last.low).map(|[quotient, _]| quotient),
            Function::Modulo => first.divide(ltl, last.low).map(|[_, remainder]| remainder),
            Function::Abs => {
                let is_positive = first.at_least(ltl, 0);
                let mut size = Number::choose(ltl, is_positive, &first, &first.clone().times(-1)?)?;
                size.low = size.low.max(0);
                Ok(size)
            }
            Function::Min | Function::Max => {
                let takes_first =
                    first.clone().minus(last.clone())?.at_least(ltl, 0).negated_if(function == Function::Min);
                let (pick, mut number) = (
                    if function == Function::Min { i128::min } else { i128::max },
                    Number::choose(ltl, takes_first, &first, last)?,
                );
                (number.low, number.high) = (pick(first.low, last.low), pick(first.high, last.high));
                Ok(number)
            }
            Function::If => {
                let condition = self.term(ltl, operands[0])?;
                Number::choose(ltl, condition, &numbers[1], last)
            }
            Function::Previous => {
                let (bits, is_first) = (first.bits(ltl)?, ltl.first());
                if operands[0] == operands[1] {
                    return Ok(Number::binary(&previous_bits(ltl, &bits), first.low, first.high));
                }
                let latched: Vec<_> = bits.iter().zip(0..).map(|(&bit, place)| ltl.digit(place, bit)).collect();
                Number::choose(ltl, is_first, last, &Number::binary(&latched, first.low, first.high))
            }
        }
    }
}

fn previous_bits(ltl: &mut LtlTable, bits: &[Ltl]) -> Vec<Ltl> {
    let first = ltl.first();
    let previous = |(&bit, place)| {
        let latched = ltl.digit(place, bit);
        ltl.if_then_else(first, bit, latched)
    };
    bits.iter().zip(0..).map(previous).collect()
}
