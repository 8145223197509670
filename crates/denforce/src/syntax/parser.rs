//! Recursive descent over the tokens, one method for each level of precedence, down to the prefix operators.

use super::hints;
use super::lexer::{Lexer, Names};
use super::token::{Binary, Connective, Product, Token, spelling};
use super::tree::{Fault, Id, Span, Syntax, Tree, WrittenBounds};
use crate::Error;
use crate::limits::{MAX_NESTING, deeper};
use crate::text::clip;

pub(super) type Parsed<T = Id> = Result<T, Fault>;

/// What a text is expected to be.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    Expression,
    /// `A to B`, or an expression.
    Range,
    /// `i in 1 to n where …`
    Bindings,
}

/// Adds a text to the tree. `bound` are the parameters and indices that it may use.
pub(crate) fn parse(text: &str, start: Start, names: &dyn Names, bound: Vec<String>, tree: &mut Tree) -> Parsed {
    let offset = tree.text.len();
    tree.text.extend([text, "\n"]);
    let mut lexer = Lexer::new(text, offset, names, bound);
    let (token, span) = lexer.next()?;
    let mut parser = Parser { lexer, token, span, previous: offset..offset, tree, operators: 0, parentheses: 0 };
    let root = match start {
        Start::Expression => parser.implication()?,
        Start::Range => parser.range()?,
        Start::Bindings => {
            let bindings = parser.bindings()?;
            parser.add(offset, Syntax::Bindings(bindings))
        }
    };
    match parser.token {
        Token::End => Ok(root),
        Token::Close => parser.fail(Error::invalid("this `)` closes nothing")),
        _ => parser.missing_operator(),
    }
}

/// What follows an operator, as in `F[0,5]` or `X[3]`.
pub(super) struct Brackets {
    pub span: Span,
    pub bounds: WrittenBounds,
    pub is_pair: bool,
}

pub(super) struct Parser<'a> {
    pub lexer: Lexer<'a>,
    pub token: Token,
    pub span: Span,
    pub previous: Span,
    pub tree: &'a mut Tree,
    /// How many operators, and how many parentheses, are open here.
    pub operators: usize,
    parentheses: usize,
}

impl<'a> Parser<'a> {
    pub fn advance(&mut self) -> Parsed<()> {
        self.previous = self.span.clone();
        (self.token, self.span) = self.lexer.next()?;
        Ok(())
    }

    pub fn take(&mut self, token: Token) -> Parsed<bool> {
        let is_there = self.token == token;
        if is_there {
            self.advance()?;
        }
        Ok(is_there)
    }

    /// The text of the token at hand.
    pub fn found(&self) -> &'a str {
        self.lexer.source(&self.span)
    }

    /// Adds a node that began at `start` and has just ended.
    pub fn add(&mut self, start: usize, syntax: Syntax) -> Id {
        self.tree.add(syntax, start..self.previous.end)
    }

    pub fn fail<T>(&self, error: Error) -> Parsed<T> {
        Err(Fault { error, span: self.span.clone() })
    }

    pub fn missing_operator<T>(&self) -> Parsed<T> {
        self.fail(hints::missing_operator(self.lexer.source(&self.previous), self.found()))
    }

    pub fn check_nesting(&self, depth: usize) -> Parsed<()> {
        if depth > MAX_NESTING {
            return self.fail(Error::limit("the formula is past the nesting limit of 5,000"));
        }
        Ok(())
    }

    pub fn operand(&mut self, level: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        self.operators += 1;
        self.check_nesting(self.operators)?;
        let operand = deeper(|| level(self))?;
        self.operators -= 1;
        Ok(operand)
    }

    /// Passes the `(` or `[` at hand, what `inside` reads, and the closing token.
    pub fn enclosed<T>(&mut self, closing: Token, inside: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let (span, opening) = (self.span.clone(), self.found());
        self.parentheses += 1;
        self.check_nesting(self.parentheses)?;
        self.advance()?;
        let inner = deeper(|| inside(self))?;
        self.parentheses -= 1;
        match self.token {
            Token::End | Token::Close | Token::CloseBracket if self.token != closing => {
                let error = Error::invalid(format!("this `{opening}` is never closed"));
                Err(Fault { error: error.with_help(format!("add a `{}`", spelling(closing))), span })
            }
            token if token == closing => self.advance().map(|()| inner),
            _ => self.missing_operator(),
        }
    }

    pub fn implication(&mut self) -> Parsed {
        let (start, left) = (self.span.start, self.xor()?);
        let Token::Connective(connective) = self.token else { return Ok(left) };
        self.advance()?;
        let right = self.operand(Self::implication)?;
        Ok(self.add(start, Syntax::Connective(connective, left, right)))
    }

    fn xor(&mut self) -> Parsed {
        let (start, mut left, mut depth) = (self.span.start, self.disjunction()?, self.operators);
        while self.token == Token::Connective(Connective::Xor) {
            depth += 1;
            self.check_nesting(depth)?;
            self.advance()?;
            let right = self.disjunction()?;
            left = self.add(start, Syntax::Connective(Connective::Xor, left, right));
        }
        Ok(left)
    }

    fn disjunction(&mut self) -> Parsed {
        self.chain(Token::Or, Syntax::Or, |parser| parser.chain(Token::And, Syntax::And, Self::temporal))
    }

    fn chain(&mut self, separator: Token, node: fn(Box<[Id]>) -> Syntax, level: fn(&mut Self) -> Parsed) -> Parsed {
        let (start, first) = (self.span.start, level(self)?);
        if self.token != separator {
            return Ok(first);
        }
        let mut operands = vec![first];
        while self.take(separator)? {
            operands.push(level(self)?);
        }
        Ok(self.add(start, node(operands.into())))
    }

    fn temporal(&mut self) -> Parsed {
        let (start, left) = (self.span.start, self.prefixed(None)?);
        let Token::Binary(operator) = self.token else { return Ok(left) };
        let bounds = self.bounds()?;
        let right = self.operand(Self::temporal)?;
        Ok(self.add(start, Syntax::Binary(operator, bounds, left, right)))
    }

    /// Passes the operator at hand, and reads the brackets after it, if there are any.
    pub fn brackets(&mut self) -> Parsed<Option<Brackets>> {
        self.advance()?;
        if self.token != Token::OpenBracket {
            return Ok(None);
        }
        let start = self.span.start;
        let (bounds, is_pair) = self.enclosed(Token::CloseBracket, |parser| {
            let low = parser.bound()?;
            let is_pair = parser.take(Token::Comma)? || parser.take(Token::Colon)?;
            let is_endless = !is_pair || parser.take(Token::Product(Product::Multiply))?;
            Ok(([low, if is_endless { None } else { parser.bound()? }], is_pair))
        })?;
        Ok(Some(Brackets { span: start..self.previous.end, bounds, is_pair }))
    }

    fn bound(&mut self) -> Parsed<Option<Id>> {
        match self.token {
            Token::Comma | Token::Colon | Token::CloseBracket => Ok(None),
            Token::Not => self.fail(
                Error::invalid("`[!]` is not a bound")
                    .with_help("a trace is read as going on for ever, so `X[!] f` is just `X f`"),
            ),
            _ => self.sum(None).map(Some),
        }
    }

    fn bounds(&mut self) -> Parsed<WrittenBounds> {
        let (operator, name) = (self.token, spelling(self.token));
        let Some(Brackets { span, bounds, is_pair }) = self.brackets()? else { return Ok([None; 2]) };
        let error = match (operator, bounds[0]) {
            (Token::Binary(Binary::WeakUntil | Binary::StrongRelease), _) => {
                Error::invalid(format!("`{name}` takes no bounds")).with_help("`U` and `R` do")
            }
            (_, Some(count)) if !is_pair => {
                let n = clip(self.tree.source(count));
                let shift = if matches!(name, "O" | "H" | "S") { "Y" } else { "X" };
                Error::invalid(format!("`{name}[{n}]` needs two bounds"))
                    .with_help(format!("write `{name}[0,{n}]` for up to {n} steps, or `{shift}[{n}]` for exactly {n}"))
            }
            _ => return Ok(bounds),
        };
        Err(Fault { error, span })
    }

    /// Passes the `X`, `Y` or `Z` at hand, and reads how often it repeats.
    fn count(&mut self) -> Parsed<Option<Id>> {
        let name = spelling(self.token);
        match self.brackets()? {
            Some(Brackets { span, is_pair: true, .. }) => {
                let error = Error::invalid(format!("`{name}` takes one number, as in `{name}[3]`"));
                Err(Fault { error: error.with_help("`F`, `G`, `O` and `H` take a range of steps"), span })
            }
            brackets => Ok(brackets.and_then(|brackets| brackets.bounds[0])),
        }
    }

    /// `after` is the prefix operator that this is the operand of.
    fn prefixed(&mut self, after: Option<Token>) -> Parsed {
        let (start, token) = (self.span.start, self.token);
        let operand = |parser: &mut Self| parser.operand(|parser| parser.prefixed(Some(token)));
        let syntax = match token {
            Token::Not => {
                self.advance()?;
                Syntax::Not(operand(self)?)
            }
            Token::Shift(shift) => Syntax::Shift(shift, self.count()?, operand(self)?),
            Token::Unary(operator) => Syntax::Unary(operator, self.bounds()?, operand(self)?),
            _ => return self.comparison(after),
        };
        Ok(self.add(start, syntax))
    }
}
