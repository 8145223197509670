//! The levels of precedence from comparisons down: arithmetic, indices, calls and binders.

use super::hints;
use super::parser::{Parsed, Parser};
use super::token::{Token, spelling};
use super::tree::{Bindings, Fault, Id, Quantifier, Syntax, TotalKind};
use crate::Error;
use crate::text::{self, clip};

impl Parser<'_> {
    /// `after` is the prefix operator that this is the operand of.
    pub(super) fn comparison(&mut self, after: Option<Token>) -> Parsed {
        let start = self.span.start;
        let left = self.sum(after)?;
        let syntax = match self.token {
            Token::Compare(comparison) => {
                self.advance()?;
                Syntax::Compare(comparison, left, self.sum(None)?)
            }
            _ => {
                if !self.take_word("in")? {
                    return Ok(left);
                }
                Syntax::Member(left, self.operand(Self::range)?)
            }
        };
        if self.is_at_comparison() {
            let help = "write `a < b & b < c` for `a < b < c`";
            return self.fail(Error::invalid("comparisons do not chain").with_help(help));
        }
        Ok(self.add(start, syntax))
    }

    fn is_at_comparison(&self) -> bool {
        matches!(self.token, Token::Compare(_)) || self.found() == "in"
    }

    pub(super) fn sum(&mut self, after: Option<Token>) -> Parsed {
        let (start, first) = (self.span.start, self.product(after)?);
        if !matches!(self.token, Token::Plus | Token::Minus) {
            return Ok(first);
        }
        let mut operands = vec![first];
        while let sign @ (Token::Plus | Token::Minus) = self.token {
            let start = self.span.start;
            self.advance()?;
            let operand = self.product(None)?;
            operands.push(if sign == Token::Minus { self.add(start, Syntax::Negate(operand)) } else { operand });
        }
        Ok(self.add(start, Syntax::Add(operands.into())))
    }

    fn product(&mut self, after: Option<Token>) -> Parsed {
        let start = self.span.start;
        let is_parenthesised = self.token == Token::Open;
        let mut depth = self.operators;
        let mut left = self.signed()?;
        let goes_on = self.token.is_arithmetic() || self.is_at_comparison();
        match after {
            Some(operator) if is_parenthesised && goes_on => {
                return self.fail(hints::operand_goes_on(spelling(operator), self.found()));
            }
            Some(Token::Not) if self.token.is_arithmetic() => {
                let error = Error::invalid(format!("it is unclear whether `!` ends before this `{}`", self.found()));
                return self.fail(error.with_help("add parentheses: `(!a) + b <= 1` or `!(a + b <= 1)`"));
            }
            _ => {}
        }
        while let Token::Product(operator) = self.token {
            depth += 1;
            self.check_nesting(depth)?;
            self.advance()?;
            let right = self.signed()?;
            left = self.add(start, Syntax::Product(operator, left, right));
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed {
        let start = self.span.start;
        if self.take(Token::Minus)? {
            let operand = self.operand(Self::signed)?;
            return Ok(self.add(start, Syntax::Negate(operand)));
        }
        let (mut base, mut depth) = (self.primary()?, self.operators);
        loop {
            let syntax = match self.found().strip_prefix('.') {
                _ if self.token == Token::OpenBracket => {
                    Syntax::Index(base, self.enclosed(Token::CloseBracket, Self::implication)?)
                }
                Some(field) if self.span.start == self.previous.end && self.token == Token::Name => {
                    self.advance()?;
                    Syntax::Field(base, text::composed(field).into())
                }
                _ => return Ok(base),
            };
            depth += 1;
            self.check_nesting(depth)?;
            base = self.add(start, syntax);
        }
    }

    fn primary(&mut self) -> Parsed {
        let (start, found) = (self.span.start, self.found());
        let syntax = match self.token {
            Token::Constant(value) => Syntax::Truth(value),
            Token::Integer(number) => Syntax::Integer(number),
            Token::Decimal(number) => Syntax::Decimal(number),
            Token::Duration(nanoseconds) => Syntax::Duration(nanoseconds),
            Token::Quoted => Syntax::Quoted(found[1..found.len() - 1].into()),
            // After an index no `(` can follow, so a signal may still be called `count`.
            Token::Name if matches!(found, "sum" | "count") && self.lexer.is_at_bounds_and_call() => {
                return self.total();
            }
            Token::Name => Syntax::Name(found.into()),
            Token::Open => return self.enclosed(Token::Close, Self::implication),
            _ => return self.fail(self.no_operand()),
        };
        self.advance()?;
        let is_call = matches!(syntax, Syntax::Name(_)) && self.token == Token::Open;
        let syntax = if is_call { self.enclosed(Token::Close, |parser| parser.call(found))? } else { syntax };
        Ok(self.add(start, syntax))
    }

    /// `sum[a,b](t)` or `count[a,b](f)`.
    fn total(&mut self) -> Parsed {
        let start = self.span.start;
        let name = self.found();
        let kind = if name == "count" { TotalKind::Count } else { TotalKind::Sum };
        let brackets = self.brackets()?.expect("a `[` follows");
        if !brackets.is_pair || brackets.bounds[1].is_none() {
            let error = Error::invalid(format!("`{name}` needs two bounds")).with_help(format!(
                "write `{name}[0,9](…)` for this step and the nine before it; a total with no end is a derived signal"
            ));
            return Err(Fault { error, span: brackets.span });
        }
        let operand = self.enclosed(Token::Close, |parser| parser.operand(Self::implication))?;
        Ok(self.add(start, Syntax::Total(kind, brackets.bounds, operand)))
    }

    fn no_operand(&self) -> Error {
        let (last, found) = (clip(self.lexer.source(&self.previous)), clip(self.found()));
        match self.token {
            Token::End if self.previous.is_empty() => Error::invalid("the formula is empty"),
            Token::End => Error::invalid(format!("the formula ends too soon, after `{last}`")),
            operator if operator.is_prefix() => Error::invalid(format!("`{found}` cannot follow `{last}`")).with_help(
                format!("put it in parentheses, as in `({found} a)`; a term at the step before is `prev(x)`"),
            ),
            _ => Error::invalid(format!("expected a proposition or `(`, found `{found}`")),
        }
    }

    /// What is between the parentheses after a name.
    fn call(&mut self, name: &str) -> Parsed<Syntax> {
        let quantifier = [("all", Quantifier::All), ("any", Quantifier::Any), ("sum", Quantifier::Sum)];
        if let Some((_, quantifier)) =
            quantifier.into_iter().find(|known| known.0 == name && self.lexer.binds_at(&self.span))
        {
            let outer = self.lexer.bound.len();
            let bindings = self.bindings()?;
            if !self.take(Token::Colon)? {
                return self.fail(Error::invalid("expected `:`").with_help(format!("write `{name}(i in 1 to 3: …)`")));
            }
            let body = self.operand(Self::implication)?;
            self.lexer.bound.truncate(outer);
            return Ok(Syntax::Binder(quantifier, bindings, body));
        }
        if self.token == Token::Close {
            let name = clip(name);
            return self.fail(
                Error::invalid(format!("`{name}()` has nothing in its parentheses"))
                    .with_help(format!("a signal is written `{name}`")),
            );
        }
        Ok(Syntax::Call(text::composed(name).into(), self.items()?))
    }

    fn items(&mut self) -> Parsed<Box<[Id]>> {
        let mut items = vec![self.operand(Self::implication)?];
        while self.take(Token::Comma)? {
            items.push(self.operand(Self::implication)?);
        }
        Ok(items.into())
    }

    fn take_word(&mut self, word: &str) -> Parsed<bool> {
        let is_there = self.found() == word;
        if is_there {
            self.advance()?;
        }
        Ok(is_there)
    }

    /// The names stay bound afterwards.
    pub(super) fn bindings(&mut self) -> Parsed<Box<Bindings>> {
        const EXAMPLE: &str = "write, for example, `i in 1 to 8` or `a, b in robot where a < b`";
        let (mut bindings, mut waiting) = (Box::<Bindings>::default(), Vec::new());
        loop {
            self.span = self.lexer.whole_word(&self.span);
            let name = text::composed(self.found());
            if name.is_empty() || name.contains('.') || name.starts_with(|c: char| c.is_ascii_digit()) {
                return self.fail(Error::invalid("expected a name to bind").with_help(EXAMPLE));
            }
            if waiting.contains(&name) || bindings.names.iter().any(|(other, _)| **other == name) {
                return self.fail(Error::invalid(format!("`{}` is bound twice", clip(&name))));
            }
            waiting.push(name);
            self.check_nesting(self.lexer.bound.len() + waiting.len())?;
            self.advance()?;
            if self.take(Token::Comma)? {
                continue;
            }
            if !self.take_word("in")? {
                return self.fail(Error::invalid("expected `in`").with_help(EXAMPLE));
            }
            let source = self.operand(Self::range)?;
            bindings.names.extend(waiting.iter().map(|name| (name.as_str().into(), source)));
            self.lexer.bound.append(&mut waiting);
            if !self.take(Token::Comma)? {
                if self.take_word("where")? {
                    bindings.condition = Some(self.operand(Self::implication)?);
                }
                return Ok(bindings);
            }
        }
    }

    pub(super) fn range(&mut self) -> Parsed {
        let start = self.span.start;
        if self.token == Token::OpenBracket {
            let items = self.enclosed(Token::CloseBracket, Self::items)?;
            return Ok(self.add(start, Syntax::List(items)));
        }
        let low = self.sum(None)?;
        if !self.take_word("to")? {
            return Ok(low);
        }
        let high = self.sum(None)?;
        let step = if self.take_word("by")? { Some(self.sum(None)?) } else { None };
        Ok(self.add(start, Syntax::Range(low, high, step)))
    }
}
