//! A component's own expressions: its outputs' fallbacks and costs, and its derived signals.
//!
//! Each reads that component's signals alone, so that its node can work it out with no message.

use super::expander::{Expanded, Expander, Purpose};
use super::meaning::{Meaning, Scope};
use crate::formula::{Derived, Extent, Formula, Node, Sort};
use crate::limits::MAX_COST;
use crate::ratio::Ratio;
use crate::spec::Remark;
use crate::syntax::Id;
use crate::text::{self, clip};
use crate::{Error, Result, Type};

const FALLBACK: &str = "a fallback";
const COST: &str = "a cost";
const DERIVED: &str = "a derived signal";

impl<'a> Expander<'a> {
    pub fn fallback(&mut self, output: u32, id: Id, scope: &Scope<'a>) -> Expanded<()> {
        let signal = self.parts.declared.propositions[output as usize].clone();
        let term = self.own(FALLBACK, format!("the fallback of `{}`", clip(signal.name())), scope, |expander| {
            let term = expander.of_type(FALLBACK, &signal.kind, id, scope)?;
            expander.check_reads(FALLBACK, signal.component(), id, term)?;
            Ok(term)
        })?;
        self.parts.fallbacks.insert(output, term);
        Ok(())
    }

    /// Gives an output a cost that is an expression.
    pub fn cost(&mut self, output: u32, id: Id, scope: &Scope<'a>) -> Expanded<()> {
        let signal = &self.parts.declared.propositions[output as usize];
        let (component, origin) = (signal.component(), format!("the cost of `{}`", clip(signal.name())));
        let (term, extent) = self.own(COST, origin, scope, |expander| expander.cost_term(component, id, scope))?;
        let signal = &mut self.parts.declared.propositions[output as usize];
        signal.costs = None;
        if extent.low == extent.high || extent.high <= Ratio::from(1) {
            signal.cost = extent.high.to_integer().max(1) as u64;
            self.parts.cost_terms.remove(&output);
        } else {
            signal.cost = 1;
            self.parts.cost_terms.insert(output, term);
        }
        Ok(())
    }

    fn cost_term(&mut self, component: usize, id: Id, scope: &Scope<'a>) -> Expanded<(Formula, Extent)> {
        let meaning = self.number(id, scope)?;
        let term = self.term(&meaning);
        if self.sort(term) == Sort::Real {
            return self.refuse_real(id, "a cost must be whole, and this is a real", &meaning);
        }
        self.check_exact(id, &[term])?;
        self.check_reads(COST, component, id, term)?;
        match self.extent(term) {
            Some(extent) if !extent.low.is_integer() || !extent.stride.is_integer() => {
                self.fail(id, "a cost must be whole, and this can be a fraction", "multiply all costs by 10 or 100")
            }
            Some(extent) if extent.high <= Ratio::from(i128::from(MAX_COST)) => Ok((term, extent)),
            _ => self.fail(id, "this cost can be more than the limit of 1,000,000,000,000", "cap it with `min`"),
        }
    }

    /// Declares a derived signal, which is defined later, and gives its number.
    pub fn declare_derived(&mut self, name: &str, component: usize, kind: Type) -> Result<u32> {
        self.parts.declared.check_room(self.derived.len() as u128 + 1)?;
        if kind == Type::Real {
            let help = "give it a stepped type, such as \"0 to 100 by 0.1\"";
            return Err(Error::invalid("a derived signal cannot be a real").with_help(help));
        }
        let key = text::composed(name);
        if self.parts.declared.get(name).is_some() || self.derived.contains_key(&key) {
            return Err(Error::invalid(format!("`{}` is already declared", clip(name))));
        }
        let derived = Derived { name: name.to_owned(), component, kind, definition: None };
        let index = self.parts.formulas.declare_derived(derived);
        self.derived.insert(key, index);
        Ok(index)
    }

    /// The derived signals that are defined before it are checked for a circle with it.
    pub fn define_derived(&mut self, index: u32, id: Id, scope: &Scope<'a>) -> Expanded<()> {
        let Derived { name, component, kind, .. } = self.parts.formulas.derived(index).clone();
        let term = self.own(DERIVED, format!("the definition of `{}`", clip(&name)), scope, |expander| {
            let term = expander.of_type(DERIVED, &kind, id, scope)?;
            expander.check_reads(DERIVED, component, id, term)?;
            expander.check_no_circle(index, id, term)?;
            Ok(term)
        })?;
        self.parts.formulas.define_derived(index, term);
        if let (Some(values), Some(steps)) = (self.extent(term), Extent::of_type(&kind))
            && steps.low < steps.high
            && !values.is_on_steps_of(&steps)
        {
            self.remark(Remark::Rounds(text::without_indices(&name)));
        }
        Ok(())
    }

    /// Does some work on `what`, which is one of the constants above. An error says that it is in `origin`.
    fn own<T>(
        &mut self,
        what: &'static str,
        origin: String,
        scope: &Scope<'a>,
        work: impl FnOnce(&mut Self) -> Expanded<T>,
    ) -> Expanded<T> {
        let result = self.with_purpose(Purpose::Own, |expander| expander.with_total_lookups(what, work));
        result.map_err(|fault| {
            self.note_bindings(scope, scope.entries().count());
            self.retrace(fault, || format!("in {origin}"))
        })
    }

    /// An expression that gives a signal of this type its value.
    fn of_type(&mut self, what: &str, kind: &Type, id: Id, scope: &Scope<'a>) -> Expanded<Formula> {
        let names = match kind {
            Type::Bool => return self.formula(id, scope),
            Type::Enum(names) => Vec::from_iter(names.iter().map(|name| &**name)),
            _ => return self.number_of_type(what, kind, id, scope),
        };
        let word = self.word(id);
        if let Some(&name) = names.iter().find(|name| Some(text::composed(name)) == word) {
            return Ok(self.term(&Meaning::Name(name.into())));
        }
        let meaning = match (self.meaning(id, scope), word) {
            (Err(_), Some(word)) if self.trail.is_empty() => return self.no_such_value(id, &word, &names),
            (meaning, _) => meaning?,
        };
        if self.sort_of(id, &meaning)? != Sort::Enum {
            return self.mismatch(id, &meaning, "one of the enum's values", "");
        }
        let term = self.term(&meaning);
        match self.values_of(term).into_iter().find(|value| !names.contains(value)) {
            Some(value) => self.no_such_value(id, value, &names),
            None => Ok(term),
        }
    }

    fn number_of_type(&mut self, what: &str, kind: &Type, id: Id, scope: &Scope<'a>) -> Expanded<Formula> {
        let meaning = self.meaning(id, scope)?;
        let sort = self.sort_of(id, &meaning)?;
        let term = self.term(&meaning);
        let formulas = &self.parts.formulas;
        match (kind, sort) {
            (Type::Real, _)
                if formulas.sources(term).iter().all(|&source| formulas.node(source).number().is_some()) =>
            {
                Ok(term)
            }
            (Type::Real, _) => self.fail(
                id,
                "a real's fallback is a constant, or an `if` over constants",
                "declare it as a stepped number, such as \"0 to 10 by 0.01\", which takes all arithmetic",
            ),
            (Type::Integer { .. }, Sort::Fraction | Sort::Enum) if what == FALLBACK => {
                self.mismatch(id, &meaning, "a whole number", "")
            }
            (_, Sort::Enum) => self.mismatch(id, &meaning, "a number", ""),
            (_, Sort::Real) => self.refuse_real(id, &format!("{what} cannot take its value from a real"), &meaning),
            _ => self.check_exact(id, &[term]).map(|()| term),
        }
    }

    fn check_reads(&self, what: &str, component: usize, id: Id, term: Formula) -> Expanded<()> {
        let (formulas, signals) = (&self.parts.formulas, &self.parts.declared.propositions);
        if formulas.has_future(term) {
            let help = "it may read the component's inputs, its past and `step % k`";
            return self.fail(id, format!("{what} cannot have a future operator"), help);
        }
        for node in formulas.subformulas(term) {
            let (name, owner) = match *node {
                Node::Derived(index, _) => (&*formulas.derived(index).name, formulas.derived(index).component),
                _ if let Some(signal) = node.signal() => {
                    (signals[signal as usize].name(), signals[signal as usize].component())
                }
                _ => continue,
            };
            if owner != component {
                let help = match what {
                    FALLBACK => "it must work when no message arrives",
                    COST => "its node must know it with no message: give this component an input of its own for that",
                    _ => "it belongs to one component: derive it where that signal is, or add the parts up in a rule",
                };
                return self.fail(
                    id,
                    format!("{what} cannot read `{}`, which is another component's", clip(name)),
                    help,
                );
            }
        }
        let mut read_at_once = formulas.read_at_once(term).into_iter().filter_map(Node::signal);
        match read_at_once.find(|&signal| !signals[signal as usize].is_input()) {
            Some(output) if what != DERIVED => {
                let message = format!(
                    "{what} cannot read the output `{}` at the same step",
                    clip(signals[output as usize].name())
                );
                self.fail(id, message, "read its past, with `Y` or `prev`")
            }
            _ => Ok(()),
        }
    }

    fn check_no_circle(&self, index: u32, id: Id, term: Formula) -> Expanded<()> {
        let formulas = &self.parts.formulas;
        let derived_in = |term: Formula| {
            let nodes = formulas.read_at_once(term).into_iter();
            Vec::from_iter(
                nodes.filter_map(|node| if let Node::Derived(other, _) = *node { Some(other) } else { None }),
            )
        };
        let read = derived_in(term);
        if !read.contains(&index) {
            return Ok(());
        }
        let leads_back =
            |&&other: &&u32| formulas.derived(other).definition.is_some_and(|term| derived_in(term).contains(&index));
        let others: Vec<_> = read.iter().filter(leads_back).map(|&other| &*formulas.derived(other).name).collect();
        let way =
            if others.is_empty() { String::new() } else { format!(", in a circle with {}", text::quoted_list(others)) };
        let name = clip(&formulas.derived(index).name);
        self.fail(
            id,
            format!("`{name}` reads its own value at the same step{way}"),
            "read the value of the step before, with `prev`",
        )
    }
}
