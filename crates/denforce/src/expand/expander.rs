//! The expander's state, its errors, and the dispatch on the kind of expression.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::constants::too_many_digits;
use super::meaning::{Collection, Datum, Definitions, Meaning, Scope};
use crate::formula::{Decimal, Extent, Formula, Node, Sort};
use crate::limits::{Meter, deeper};
use crate::ratio::Ratio;
use crate::spec::{Parts, Remark};
use crate::syntax::{Fault, Id, Syntax, Tree};
use crate::text::clip;
use crate::{Error, Type};

pub(super) type Expanded<T> = Result<T, Fault>;

/// With the table that finds it, and what the compiler derives from it at once.
const BYTES_PER_NODE: usize = 160;
/// A longer trail of definitions and bindings loses its middle.
const LONGEST_TRAIL: usize = 6;

/// What an expression is being expanded for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Purpose {
    Rule,
    /// A bound, a range or a `where`.
    Constant,
    /// A component's own expression: a fallback, a cost, or the definition of a derived signal.
    Own,
    /// What `prev` gives in one of those at step 1, where outputs and derived signals have their defaults.
    OwnAtStart,
}

/// With no spec file, a name is declared where it first appears.
pub(crate) struct OpenNames {
    /// Without their indices.
    pub reals: FxHashSet<String>,
    pub inputs: FxHashSet<String>,
}

pub(crate) struct Expander<'a> {
    pub parts: Parts,
    /// Families, their members and arrays, by name.
    pub collections: IndexMap<String, Collection, FxBuildHasher>,
    pub open_names: Option<OpenNames>,
    /// Whether it is one formula that is expanded, with no spec file.
    pub is_inline: bool,
    /// In an expression of a family's member, what the names of its own signals start with.
    pub own_prefix: String,
    /// The number of each derived signal, by name.
    pub(super) derived: FxHashMap<String, u32>,
    pub(super) tree: &'a Tree,
    pub(super) definitions: &'a Definitions,
    /// The values of all enums.
    pub(super) values: &'a FxHashSet<String>,
    pub(super) meter: &'a Meter,
    pub(super) purpose: Purpose,
    /// What is being expanded, as in "a window", if a lookup in it must never read outside its entries.
    pub(super) needs_total_lookups: Option<&'static str>,
    /// The expressions of the definitions that are being expanded.
    pub(super) active: FxHashSet<Id>,
    /// The meanings of the definitions without parameters.
    pub(super) known: FxHashMap<(Id, Purpose, Option<&'static str>), Meaning<'a>>,
    /// The definitions and bindings that an error has passed on its way out, innermost first.
    pub(super) trail: Vec<String>,
    steps: u64,
}

impl<'a> Expander<'a> {
    pub fn new(tree: &'a Tree, definitions: &'a Definitions, values: &'a FxHashSet<String>, meter: &'a Meter) -> Self {
        Self {
            parts: Parts::default(),
            collections: IndexMap::default(),
            open_names: None,
            is_inline: false,
            own_prefix: String::new(),
            derived: FxHashMap::default(),
            tree,
            definitions,
            values,
            meter,
            purpose: Purpose::Rule,
            needs_total_lookups: None,
            active: FxHashSet::default(),
            known: FxHashMap::default(),
            trail: Vec::new(),
            steps: 0,
        }
    }

    pub(super) fn meaning(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        self.spend(id)?;
        deeper(|| match *self.tree.syntax(id) {
            Syntax::Truth(value) => Ok(Meaning::Bool(value)),
            Syntax::Integer(number) => Ok(Meaning::Integer(number)),
            Syntax::Decimal(number) => Ok(Meaning::Decimal(Decimal::as_written(number))),
            Syntax::Duration(nanoseconds) => self.steps_in(id, nanoseconds),
            Syntax::Name(_) | Syntax::Quoted(_) | Syntax::Field(..) | Syntax::Index(..) => self.named(id, scope),
            Syntax::Call(ref name, ref arguments) => self.call(id, name, arguments, scope),
            Syntax::Total(kind, bounds, operand) => self.window(kind, bounds, operand, scope),
            Syntax::Compare(comparison, left, right) => self.compare(id, comparison, [left, right], scope),
            Syntax::Member(term, set) => self.member(id, term, set, scope),
            Syntax::Add(ref operands) => {
                let operands = operands.iter().map(|&operand| self.number(operand, scope)).collect::<Expanded<_>>()?;
                self.total(id, operands)
            }
            Syntax::Negate(operand) => {
                let operand = self.number(operand, scope)?;
                Ok(self.negation(operand))
            }
            Syntax::Product(operator, left, right) => self.product(id, operator, [left, right], scope),
            Syntax::Binder(quantifier, ref bindings, body) => self.quantified(id, quantifier, bindings, body, scope),
            Syntax::Bindings(_) | Syntax::Range(..) | Syntax::List(_) => {
                unreachable!("only binders, types and `in` have these")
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
        self.fail(id, format!("`{}` is not a whole number of steps of {period:?}", self.source_of(id)), help)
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
            Syntax::Range(low, high, None) => Ok((self.whole(low, scope)?, self.whole(high, scope)?)),
            Syntax::Range(_, _, Some(step)) => self.fail(step, "this range takes no `by`", "only a signal's type does"),
            _ => self.fail(id, "expected a range", "write both ends, as in `1 to 8`"),
        }
    }

    /// The type `A to B`, or `A to B by S`.
    pub fn number_type(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Type> {
        let Syntax::Range(low, high, step) = *self.tree.syntax(id) else {
            return self.fail(id, "expected a range", "write both ends, as in `1 to 8`");
        };
        if let Some(step) = step {
            let steps = crate::Steps::new(self.exact(low, scope)?, self.exact(high, scope)?, self.exact(step, scope)?);
            return steps.map(Type::Stepped).map_err(|error| self.fault(id, error));
        }
        for end in [low, high] {
            if let decimal @ Meaning::Decimal(_) =
                self.with_purpose(Purpose::Constant, |expander| expander.meaning(end, scope))?
            {
                let help = format!("give the step, as in `{} by 0.1`", self.source_of(id));
                return self.mismatch(end, &decimal, "a constant whole number", &help);
            }
        }
        let (low, high) = self.range(id, scope)?;
        match (i64::try_from(low), i64::try_from(high)) {
            _ if low > high => self.fail(id, format!("the range {low} to {high} is empty"), ""),
            (Ok(low), Ok(high)) if high.abs_diff(low) < 1 << 32 => Ok(Type::Integer { low, high }),
            _ => {
                let message = format!("the range {low} to {high} is past the limit of 2^32 values, each of 64 bits");
                Err(self.fault(id, Error::limit(message)))
            }
        }
    }

    /// A constant number, exactly.
    fn exact(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Ratio> {
        let meaning = self.with_purpose(Purpose::Constant, |expander| expander.meaning(id, scope))?;
        match meaning.as_decimal() {
            Some(decimal) => decimal.exact().ok_or_else(|| self.fault(id, too_many_digits())),
            None => self.mismatch(id, &meaning, "a constant number", ""),
        }
    }

    /// Adds to a fault how the place was reached, if that was not directly from `origin`.
    pub fn retrace(&mut self, mut fault: Fault, origin: impl FnOnce() -> String) -> Fault {
        if self.trail.len() > LONGEST_TRAIL {
            self.trail.splice(3..self.trail.len() - 2, ["…".to_owned()]);
        }
        if !self.trail.is_empty() {
            self.trail.push(origin());
            fault.error = fault.error.with_context(std::mem::take(&mut self.trail).join(", "));
        }
        fault
    }

    pub(super) fn fault(&self, id: Id, error: Error) -> Fault {
        Fault { error, span: self.tree.span(id) }
    }

    /// The `help` may be empty.
    pub(super) fn fail<T>(&self, id: Id, message: impl Into<String>, help: impl Into<String>) -> Expanded<T> {
        let help = help.into();
        let error = Error::invalid(message);
        Err(self.fault(id, if help.is_empty() { error } else { error.with_help(help) }))
    }

    /// For an expression that is not of the sort that its place needs.
    pub(super) fn mismatch<T>(&self, id: Id, found: &Meaning, wanted: &str, help: &str) -> Expanded<T> {
        self.fail(id, format!("expected {wanted}, but `{}` is {}", self.source_of(id), self.describe(found)), help)
    }

    fn describe(&self, meaning: &Meaning) -> &'static str {
        match meaning {
            Meaning::Bool(_) => "a truth value",
            Meaning::Integer(_) => "a whole number",
            Meaning::Decimal(_) => "a decimal number",
            Meaning::Name(_) => "an enum's value",
            Meaning::Collection(collection) if self.collections[*collection].is_member => "a component",
            Meaning::Collection(_) | Meaning::Path(_) => "a family or an array",
            Meaning::Data(Datum::List(_), _) => "a list",
            Meaning::Data(..) => "a table",
            Meaning::Choice(choice) => self.describe(&choice.options[0].1),
            &Meaning::Term(term) => match self.sort(term) {
                Sort::Truth => "a formula",
                Sort::Whole | Sort::Fraction => "a number that varies",
                Sort::Exact => "a decimal number that varies",
                Sort::Real => "a real",
                Sort::Enum => "an enum",
            },
        }
    }

    /// An expression as it is written, cut short for a message.
    pub(super) fn source_of(&self, id: Id) -> String {
        clip(self.tree.source(id))
    }

    pub(super) fn remark(&mut self, remark: Remark) {
        // All instances of a template make the same remarks, so an earlier one is among the last few.
        if !self.parts.remarks.iter().rev().take(64).any(|known| *known == remark) {
            self.parts.remarks.push(remark);
        }
    }

    pub(super) fn add(&mut self, node: Node) -> Formula {
        self.parts.formulas.add(node)
    }

    pub(super) fn sort(&self, term: Formula) -> Sort {
        self.parts.formulas.sort(term)
    }

    pub(super) fn extent(&self, term: Formula) -> Option<Extent> {
        self.parts.formulas.extent(term, &|signal| &self.parts.declared.propositions[signal as usize].kind)
    }

    /// The values that an enum term can have.
    pub(super) fn values_of(&self, term: Formula) -> Vec<&str> {
        self.parts.formulas.names_of(term, &|signal| &self.parts.declared.propositions[signal as usize].kind)
    }

    /// Counts one step of the expansion, and checks the budget now and then.
    pub(super) fn spend(&mut self, id: Id) -> Expanded<()> {
        self.steps += 1;
        if !self.steps.is_multiple_of(1 << 10) {
            return Ok(());
        }
        let Parts { formulas, rules, declared, .. } = &self.parts;
        let items = formulas.len() + rules.len() + 2 * (declared.propositions.len() + declared.components.len());
        self.meter.check(items * BYTES_PER_NODE).map_err(|error| self.fault(id, error))
    }

    pub(super) fn with_purpose<T>(&mut self, purpose: Purpose, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.purpose, purpose);
        let result = work(self);
        self.purpose = outer;
        result
    }

    /// Expands `what`, such as "a window", which must have a value at every step.
    pub(super) fn with_total_lookups<T>(&mut self, what: &'static str, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.needs_total_lookups.replace(what);
        let result = work(self);
        self.needs_total_lookups = outer;
        result
    }
}
