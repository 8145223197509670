//! Recursive descent over the tokens, one method for each level of precedence.

use std::ops::Range;

use super::lexer::{Lexer, Names, Token, is_keyword, spelling};
use super::{Binary, Bounds, Connective, Formula, Formulas, Node};
use crate::Error;
use crate::error::clip;
use crate::limits::{MAX_NESTING, deeper};

/// An error and the bytes of the formula that it is about.
pub(crate) struct SyntaxError {
    pub error: Error,
    pub span: Range<usize>,
}

type Parsed<T = Formula> = Result<T, SyntaxError>;

pub(crate) fn parse(text: &str, names: &mut dyn Names, formulas: &mut Formulas) -> Parsed {
    let mut lexer = Lexer::new(text, names);
    let (token, span) = lexer.next()?;
    let mut parser = Parser { text, lexer, token, span, previous: 0..0, formulas, operators: 0, parentheses: 0 };
    let formula = parser.implication()?;
    match parser.token {
        Token::End => Ok(formula),
        Token::Close => parser.fail(Error::invalid("this `)` closes nothing")),
        _ => parser.missing_operator(),
    }
}

struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    token: Token,
    span: Range<usize>,
    previous: Range<usize>,
    formulas: &'a mut Formulas,
    /// How many operators, and how many parentheses, are open here.
    operators: usize,
    parentheses: usize,
}

impl Parser<'_> {
    fn advance(&mut self) -> Parsed<()> {
        self.previous = self.span.clone();
        (self.token, self.span) = self.lexer.next()?;
        Ok(())
    }

    fn fail<T>(&self, error: Error) -> Parsed<T> {
        Err(SyntaxError { error, span: self.span.clone() })
    }

    fn missing_operator<T>(&self) -> Parsed<T> {
        let (before, found) = (&self.text[self.previous.clone()], clip(&self.text[self.span.clone()]));
        let shadowed = [before, found.as_str()].into_iter().find(|word| word.len() == 1 && is_keyword(word));
        let help = match shadowed {
            Some(word) if word.starts_with(char::is_alphabetic) => {
                format!("if `{word}` is declared as a proposition, it is not an operator")
            }
            _ => "join formulas with an operator such as `&` or `->`".to_owned(),
        };
        self.fail(Error::invalid(format!("unexpected `{found}` after a complete formula")).with_help(help))
    }

    fn check_nesting(&self, depth: usize) -> Parsed<()> {
        if depth > MAX_NESTING {
            return self.fail(Error::limit("the formula is past the nesting limit of 5,000"));
        }
        Ok(())
    }

    fn operand(&mut self, level: fn(&mut Self) -> Parsed) -> Parsed {
        self.operators += 1;
        self.check_nesting(self.operators)?;
        let operand = deeper(|| level(self))?;
        self.operators -= 1;
        Ok(operand)
    }

    fn implication(&mut self) -> Parsed {
        let left = self.xor()?;
        let Token::Connective(connective) = self.token else { return Ok(left) };
        self.advance()?;
        let right = self.operand(Self::implication)?;
        Ok(self.formulas.add(Node::Connective(connective, left, right)))
    }

    fn xor(&mut self) -> Parsed {
        let mut left = self.disjunction()?;
        let mut depth = self.operators;
        while self.token == Token::Connective(Connective::Xor) {
            depth += 1;
            self.check_nesting(depth)?;
            self.advance()?;
            let right = self.disjunction()?;
            left = self.formulas.add(Node::Connective(Connective::Xor, left, right));
        }
        Ok(left)
    }

    fn disjunction(&mut self) -> Parsed {
        self.chain(Token::Or, Node::Or, |parser| parser.chain(Token::And, Node::And, Self::temporal))
    }

    fn chain(&mut self, separator: Token, node: fn(Box<[Formula]>) -> Node, level: fn(&mut Self) -> Parsed) -> Parsed {
        let first = level(self)?;
        if self.token != separator {
            return Ok(first);
        }
        let mut operands = vec![first];
        while self.token == separator {
            self.advance()?;
            operands.push(level(self)?);
        }
        Ok(self.formulas.add(node(operands.into())))
    }

    fn temporal(&mut self) -> Parsed {
        let left = self.prefixed()?;
        let Token::Binary(operator) = self.token else { return Ok(left) };
        let bounds = self.bounds()?;
        let right = self.operand(Self::temporal)?;
        Ok(self.formulas.add(Node::Binary(operator, bounds, left, right)))
    }

    /// Passes the operator at hand, and reads its bounds.
    fn bounds(&mut self) -> Parsed<Bounds> {
        let operator = self.token;
        self.advance()?;
        let name = spelling(operator);
        match (operator, self.token) {
            (Token::Binary(Binary::WeakUntil | Binary::StrongRelease), Token::Bounds(_) | Token::Count(_)) => {
                self.fail(Error::invalid(format!("`{name}` takes no bounds")).with_help("`U` and `R` do"))
            }
            (_, Token::Count(n)) => {
                let shift = if matches!(name, "O" | "H" | "S") { "Y" } else { "X" };
                self.fail(
                    Error::invalid(format!("`{name}[{n}]` needs two bounds")).with_help(format!(
                        "write `{name}[0,{n}]` for up to {n} steps, or `{shift}[{n}]` for exactly {n}"
                    )),
                )
            }
            (_, Token::Bounds(bounds)) => self.advance().map(|()| bounds),
            _ => Ok(Bounds::NONE),
        }
    }

    /// Passes the `X`, `Y` or `Z` at hand, and reads how often it repeats.
    fn count(&mut self) -> Parsed<u32> {
        let name = spelling(self.token);
        self.advance()?;
        match self.token {
            Token::Count(count) => self.advance().map(|()| count),
            Token::Bounds(_) => self.fail(
                Error::invalid(format!("`{name}` takes one number, as in `{name}[3]`"))
                    .with_help("`F`, `G`, `O` and `H` take a range of steps"),
            ),
            _ => Ok(1),
        }
    }

    fn prefixed(&mut self) -> Parsed {
        let node = match self.token {
            Token::Constant(value) => self.advance().map(|()| Node::Constant(value))?,
            Token::Proposition(index) => self.advance().map(|()| Node::Proposition(index))?,
            Token::Not => {
                self.advance()?;
                Node::Not(self.operand(Self::prefixed)?)
            }
            Token::Shift(shift) => Node::Shift(shift, self.count()?, self.operand(Self::prefixed)?),
            Token::Unary(operator) => Node::Unary(operator, self.bounds()?, self.operand(Self::prefixed)?),
            Token::Open => return self.parenthesized(),
            Token::End if self.previous.is_empty() => return self.fail(Error::invalid("the formula is empty")),
            Token::End => {
                let last = clip(&self.text[self.previous.clone()]);
                return self.fail(Error::invalid(format!("the formula ends too soon, after `{last}`")));
            }
            _ => {
                let found = clip(&self.text[self.span.clone()]);
                return self.fail(Error::invalid(format!("expected a proposition or `(`, found `{found}`")));
            }
        };
        Ok(self.formulas.add(node))
    }

    fn parenthesized(&mut self) -> Parsed {
        let span = self.span.clone();
        self.parentheses += 1;
        self.check_nesting(self.parentheses)?;
        self.advance()?;
        let inner = deeper(|| self.implication())?;
        self.parentheses -= 1;
        match self.token {
            Token::Close => self.advance().map(|()| inner),
            Token::End => {
                Err(SyntaxError { error: Error::invalid("this `(` is never closed").with_help("add a `)`"), span })
            }
            _ => self.missing_operator(),
        }
    }
}
