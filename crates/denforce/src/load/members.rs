//! Expands the components as written into members, with their signals, derived signals and fallbacks.

use std::ops::ControlFlow;

use super::components::{Declaration, Fallback, KeyIndex, Template, WrittenType};
use super::document::Document;
use crate::expand::{Collection, Expander, Meaning, Scope};
use crate::limits::MAX_SIGNALS;
use crate::spec::Declarations;
use crate::syntax::{Bindings, Fault, Id, Syntax};
use crate::text::{self, clip};
use crate::{Error, Result, Type};

/// One component, with the values of its family's indices.
pub(super) struct Member<'a> {
    template: &'a Template,
    component: usize,
    pub scope: Scope<'a>,
}

/// Declares every component and signal. The members are in the order of the components.
pub(super) fn declare<'a>(
    document: &'a Document,
    expander: &mut Expander<'a>,
    templates: &'a [Template],
) -> Result<Vec<Member<'a>>> {
    let mut members = Vec::new();
    // Each entry is a place in the file, some members, and the signals that each of them declares there.
    let mut places = Vec::new();
    for template in templates {
        let first = members.len();
        if let Some(id) = template.family
            && let Syntax::Bindings(bindings) = document.tree.syntax(id)
        {
            add_family(document, expander, template, (id, bindings), &mut members).map_err(|fault| {
                document.locate(expander.retrace(fault, || format!("in the family `{}`", template.name)))
            })?;
            places.push((template.span.start, first..members.len(), &template.signals[..]));
        } else {
            let component = expander.parts.declared.add_component(&template.name, None);
            members.push(Member { template, component, scope: Scope::default() });
            places.extend(template.signals.chunks(1).map(|signal| (signal[0].span.start, first..first + 1, signal)));
        }
    }
    // Dotted keys can interleave the components, and it is the order in the file that counts.
    places.sort_by_key(|&(start, ..)| start);
    for (_, owners, signals) in places {
        for member in &members[owners] {
            signals.iter().try_for_each(|signal| member.declare(document, expander, signal))?;
        }
    }
    Ok(members)
}

fn add_family<'a>(
    document: &Document,
    expander: &mut Expander<'a>,
    template: &'a Template,
    (id, bindings): (Id, &'a Bindings),
    members: &mut Vec<Member<'a>>,
) -> Result<(), Fault> {
    let (family, _) = expander.collections.insert_full(text::composed(&template.name), Collection::default());
    let at_family = |error| Fault { error, span: document.tree.span(id) };
    expander.each(id, bindings, &Scope::default(), (MAX_SIGNALS, "1,000,000 signals"), &mut |expander, binding| {
        let indices = binding.member_indices(bindings.names.len());
        let name = [&template.name, indices.as_str()].concat();
        let member = Collection { is_member: true, elements: Vec::new() };
        if expander.collections.insert(text::composed(&name), member).is_some() {
            return Err(at_family(Error::invalid(format!("`{}` would be declared twice", clip(&name)))));
        }
        expander.parts.declared.check_room(members.len() as u128 + 1).map_err(at_family)?;
        expander.collections[family].elements.push(indices.into());
        let component = expander.parts.declared.add_component(&name, Some(template.name.clone()));
        members.push(Member { template, component, scope: binding.scope.clone() });
        Ok(ControlFlow::Continue(()))
    })
}

/// All are declared before any is defined, as they may read each other's past.
pub(super) fn add_derived<'a>(document: &Document, expander: &mut Expander<'a>, members: &[Member<'a>]) -> Result<()> {
    let mut declared = Vec::new();
    for member in members {
        for derived in &member.template.derived {
            let kind = member.kind(document, expander, &derived.kind)?;
            let index = expander.declare_derived(&(member.prefix(expander) + &derived.name), member.component, kind);
            declared.push((
                member,
                index.map_err(|error| error.at(document.text, derived.span.clone()))?,
                derived.definition,
            ));
        }
    }
    for (member, index, definition) in declared {
        member.own(document, expander, |expander| expander.define_derived(index, definition, &member.scope))?;
    }
    Ok(())
}

pub(super) fn add_fallbacks<'a>(
    document: &Document,
    expander: &mut Expander<'a>,
    members: &[Member<'a>],
) -> Result<()> {
    for member in members {
        member.template.fallbacks.iter().try_for_each(|fallback| member.add_fallback(document, expander, fallback))?;
    }
    Ok(())
}

impl<'a> Member<'a> {
    /// What the names of its signals start with.
    fn prefix(&self, expander: &Expander) -> String {
        match self.template.family {
            Some(_) => format!("{}.", expander.parts.declared.components[self.component].name()),
            None => String::new(),
        }
    }

    /// Expands one of its own expressions, in which its signals go by their short names.
    pub fn own(
        &self,
        document: &Document,
        expander: &mut Expander<'a>,
        work: impl FnOnce(&mut Expander<'a>) -> Result<(), Fault>,
    ) -> Result<()> {
        expander.own_prefix = self.prefix(expander);
        let result = work(expander);
        expander.own_prefix.clear();
        result.map_err(|fault| document.locate(fault))
    }

    fn locate(&self, document: &Document, expander: &mut Expander<'a>, fault: Fault) -> Error {
        let name = clip(expander.parts.declared.components[self.component].name());
        document.locate(expander.retrace(fault, || format!("in component `{name}`")))
    }

    fn kind(&self, document: &Document, expander: &mut Expander<'a>, written: &WrittenType) -> Result<Type> {
        match *written {
            WrittenType::Known(ref kind) => Ok(kind.clone()),
            WrittenType::Range(id) => {
                expander.number_type(id, &self.scope).map_err(|fault| self.locate(document, expander, fault))
            }
        }
    }

    /// The indices of each element of an array, the last fastest. A single signal has one element, with no index.
    fn elements(
        &self,
        document: &Document,
        expander: &mut Expander<'a>,
        signal: &Declaration,
    ) -> Result<Vec<Vec<i128>>> {
        let mut ranges = Vec::new();
        for &id in &signal.dimensions {
            ranges.push(expander.range(id, &self.scope).map_err(|fault| self.locate(document, expander, fault))?);
        }
        let count = ranges.iter().map(|(low, high)| (high - low + 1).max(0) as u128).fold(1, u128::saturating_mul);
        if count == 0 {
            return Ok(Vec::new());
        }
        Declarations::default().check_room(count).map_err(|error| error.at(document.text, signal.span.clone()))?;
        let mut elements = vec![Vec::new()];
        for (low, high) in ranges {
            let longer =
                elements.iter().flat_map(|start| (low..=high).map(move |index| [start, &[index][..]].concat()));
            elements = longer.collect();
        }
        Ok(elements)
    }

    fn declare(&self, document: &Document, expander: &mut Expander<'a>, signal: &Declaration) -> Result<()> {
        let kind = self.kind(document, expander, &signal.kind)?;
        let stem = self.prefix(expander) + &signal.name;
        if !signal.dimensions.is_empty() {
            expander.collections.entry(text::composed(&stem)).or_default();
        }
        for indices in self.elements(document, expander, signal)? {
            let mut name = stem.clone();
            for index in indices.into_iter().map(|index| format!("[{index}]")) {
                let array = expander.collections.entry(text::composed(&name)).or_default();
                name += &index;
                if array.elements.last().is_none_or(|last| **last != index) {
                    array.elements.push(index.into());
                }
            }
            let declared = expander.parts.declared.declare(&name, self.component, signal.is_input, kind.clone());
            declared.map_err(|error| error.at(document.text, signal.span.clone()))?;
        }
        Ok(())
    }

    fn add_fallback(&self, document: &Document, expander: &mut Expander<'a>, fallback: &'a Fallback) -> Result<()> {
        let fail = |message: String| Error::invalid(message).at(document.text, fallback.span.clone());
        let outputs = self.template.signals.iter().filter(|signal| !signal.is_input);
        let Some(signal) =
            outputs.clone().find(|signal| text::composed(&signal.name) == text::composed(&fallback.name))
        else {
            let names = outputs.map(|signal| &*signal.name);
            let help = text::suggest(&fallback.name, names.clone())
                .unwrap_or_else(|| format!("its outputs are {}", text::quoted_list(names)));
            let message = format!("`{}` is not an output of `{}`", clip(&fallback.name), self.template.name);
            return Err(fail(message).with_help(help));
        };
        let mut elements = self.elements(document, expander, signal)?;
        elements.retain(|indices| {
            let differs = |(index, key): (&i128, &KeyIndex)| matches!(key, KeyIndex::Fixed(wanted) if wanted != index);
            !indices.iter().zip(&fallback.indices).any(differs)
        });
        if fallback.indices.len() > signal.dimensions.len() || elements.is_empty() && fallback.fixed_indices() > 0 {
            return Err(fail(format!("`{}` has no such element", clip(&fallback.name))));
        }
        for indices in elements {
            let brackets: String = indices.iter().map(|index| format!("[{index}]")).collect();
            let output = expander.parts.declared.find(&(self.prefix(expander) + &signal.name + &brackets))?;
            let mut scope = self.scope.clone();
            for (key, index) in fallback.indices.iter().zip(indices) {
                if let KeyIndex::Bound(name) = key {
                    scope = scope.with(name, Meaning::Integer(index));
                }
            }
            self.own(document, expander, |expander| expander.fallback(output, fallback.value, &scope))?;
        }
        Ok(())
    }
}
