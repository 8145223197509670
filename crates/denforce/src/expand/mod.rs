//! From syntax trees to formulas: looks names up, expands definitions and binders, works out what
//! is constant, and checks the types.

mod arithmetic;
mod binders;
mod compare;
mod decimals;
mod fallback;
mod logic;
mod meaning;
mod names;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use self::meaning::{Datum, Definition, Definitions, Front, Meaning, Scope};
use crate::Error;
use crate::formula::{Formula, Node, Sort};
use crate::limits::{Meter, deeper};
use crate::spec::Parts;
use crate::syntax::{Fault, Id, Syntax, Tree};
use crate::text::clip;

pub(crate) type Expanded<T> = Result<T, Fault>;

/// With the table that finds it, and what the compiler derives from it at once.
const BYTES_PER_NODE: usize = 160;

/// What an expression is being expanded for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    Rule,
    /// An index, a bound or a `where`.
    Constant,
    Fallback,
    /// What `prev` gives in a fallback at step 1, where each output has its default.
    FallbackAtStart,
}

pub(crate) struct Expander<'a> {
    pub parts: Parts,
    /// Families, their members and arrays, by name.
    pub fronts: indexmap::IndexMap<String, Front, rustc_hash::FxBuildHasher>,
    /// With no spec file, a name is declared where it first appears. These stems are then reals.
    pub open_reals: Option<FxHashSet<String>>,
    /// In the fallback of a family's member, what the names of its own signals start with.
    pub own_prefix: String,
    tree: &'a Tree,
    definitions: &'a Definitions,
    /// The values of all enums.
    values: &'a FxHashSet<String>,
    meter: &'a Meter,
    purpose: Purpose,
    /// The expressions of the definitions that are being expanded, and the results of those without parameters.
    active: FxHashSet<Id>,
    known: FxHashMap<(Id, Purpose), Meaning<'a>>,
    /// The definitions and bindings that an error has passed on its way out, innermost first.
    trail: Vec<String>,
    steps: u64,
}

impl<'a> Expander<'a> {
    pub fn new(tree: &'a Tree, definitions: &'a Definitions, values: &'a FxHashSet<String>, meter: &'a Meter) -> Self {
        let (parts, fronts, active, known, trail) = Default::default();
        Self {
            parts,
            fronts,
            open_reals: None,
            own_prefix: String::new(),
            tree,
            definitions,
            values,
            meter,
            purpose: Purpose::Rule,
            active,
            known,
            trail,
            steps: 0,
        }
    }

    /// Adds to a fault how the place was reached, if that was not directly from `origin`.
    pub fn retrace(&mut self, mut fault: Fault, origin: impl FnOnce() -> String) -> Fault {
        if self.trail.len() > 6 {
            self.trail.splice(3..self.trail.len() - 2, ["…".to_owned()]);
        }
        if !self.trail.is_empty() {
            self.trail.push(origin());
            fault.error = fault.error.with_context(std::mem::take(&mut self.trail).join(", "));
        }
        fault
    }

    fn fault(&self, id: Id, error: Error) -> Fault {
        Fault { error, span: self.tree.span(id) }
    }

    fn fail<T>(&self, id: Id, message: impl Into<String>, help: impl Into<String>) -> Expanded<T> {
        Err(self.fault(id, Error::invalid(message).or_help(Some(help.into()).filter(|help| !help.is_empty()))))
    }

    /// For an expression that is not of the sort that its place needs.
    fn mismatch<T>(&self, id: Id, found: &Meaning, wanted: &str, help: &str) -> Expanded<T> {
        let what = match found {
            Meaning::Bool(_) => "a truth value",
            Meaning::Integer(_) => "a whole number",
            Meaning::Decimal(_) => "a decimal number",
            Meaning::Name(_) => "an enum's value",
            Meaning::Front(front) if self.fronts[*front].is_member => "a component",
            Meaning::Front(_) | Meaning::Path(_) => "a family or an array",
            Meaning::Data(Datum::List(_), _) => "a list",
            Meaning::Data(..) => "a table",
            &Meaning::Term(term) => match self.sort(term) {
                Sort::Truth => "a formula",
                Sort::Whole | Sort::Fraction => "a number that varies",
                Sort::Real => "a real",
                Sort::Enum => "an enum",
            },
        };
        self.fail(id, format!("expected {wanted}, but `{}` is {what}", clip(self.tree.source(id))), help)
    }

    fn add(&mut self, node: Node) -> Formula {
        self.parts.formulas.add(node)
    }

    fn sort(&self, term: Formula) -> Sort {
        self.parts.formulas.sort(term)
    }

    fn spend(&mut self, id: Id) -> Expanded<()> {
        self.steps += 1;
        if !self.steps.is_multiple_of(1 << 10) {
            return Ok(());
        }
        let Parts { formulas, rules, declared, .. } = &self.parts;
        let items = formulas.len() + rules.len() + 2 * (declared.propositions.len() + declared.components.len());
        self.meter.check(items * BYTES_PER_NODE).map_err(|error| self.fault(id, error))
    }

    fn with_purpose<T>(&mut self, purpose: Purpose, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.purpose, purpose);
        let result = work(self);
        self.purpose = outer;
        result
    }

    fn meaning(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        self.spend(id)?;
        deeper(|| match *self.tree.syntax(id) {
            Syntax::Truth(value) => Ok(Meaning::Bool(value)),
            Syntax::Integer(number) => Ok(Meaning::Integer(number)),
            Syntax::Decimal(number) => Ok(Meaning::Decimal(number)),
            Syntax::Duration(nanoseconds) => self.steps_in(id, nanoseconds),
            Syntax::Name(_) | Syntax::Quoted(_) | Syntax::Field(..) | Syntax::Index(..) => self.named(id, scope),
            Syntax::Call(ref name, ref arguments) => self.call(id, name, arguments, scope),
            Syntax::Compare(comparison, left, right) => self.compare(id, comparison, [left, right], scope),
            Syntax::Add(ref operands) => {
                let operands = operands.iter().map(|&operand| self.number(operand, scope)).collect::<Expanded<_>>()?;
                self.total(id, operands)
            }
            Syntax::Negate(operand) => self.number(operand, scope).map(|operand| self.negation(operand)),
            Syntax::Product(operator, left, right) => self.product(id, operator, [left, right], scope),
            Syntax::Binder(quantifier, ref bindings, body) => self.quantified(id, quantifier, bindings, body, scope),
            Syntax::Bindings(_) | Syntax::Range(..) | Syntax::List(_) => {
                unreachable!("only binders and types have these")
            }
            ref logic => self.logic(logic, scope),
        })
    }

    fn steps_in(&self, id: Id, nanoseconds: i128) -> Expanded<Meaning<'a>> {
        let period = self.parts.period.unwrap_or(std::time::Duration::from_secs(1));
        let length = period.as_nanos() as i128;
        if nanoseconds % length == 0 {
            return Ok(Meaning::Integer(nanoseconds / length));
        }
        let help = match self.parts.period {
            Some(_) => format!("it is between {} and {} steps", nanoseconds / length, nanoseconds / length + 1),
            None => "give the length of a step at the top of the spec, as in `period = \"100ms\"`".to_owned(),
        };
        self.fail(id, format!("`{}` is not a whole number of steps of {period:?}", clip(self.tree.source(id))), help)
    }

    /// A constant whole number.
    pub fn whole(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<i128> {
        match self.with_purpose(Purpose::Constant, |expander| expander.meaning(id, scope))? {
            Meaning::Integer(number) => Ok(number),
            Meaning::Bool(value) => Ok(value.into()),
            other => self.mismatch(id, &other, "a constant whole number", ""),
        }
    }

    /// Both ends of `A to B`.
    pub fn range(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<(i128, i128)> {
        match *self.tree.syntax(id) {
            Syntax::Range(low, high) => Ok((self.whole(low, scope)?, self.whole(high, scope)?)),
            _ => self.fail(id, "expected a range", "write both ends, as in `1 to 8`"),
        }
    }
}
