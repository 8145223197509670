//! `[components]`: families, the types of signals, arrays and fallbacks.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use rustc_hash::FxHashSet;
use toml::de::DeValue;

use super::document::{Document, Key, Place, Value};
use crate::expand::{Expander, Front, Meaning, Scope};
use crate::limits::{MAX_ENUM_VALUES, MAX_SIGNALS};
use crate::syntax::{Fault, Id, Start, Syntax};
use crate::text::{self, clip};
use crate::{Error, Result, Type};

/// A component or a family, parsed.
pub(super) struct Template {
    name: Arc<str>,
    span: Range<usize>,
    family: Option<Id>,
    signals: Vec<Declaration>,
    fallbacks: Vec<Fallback>,
}

/// A signal or an array.
struct Declaration {
    span: Range<usize>,
    name: String,
    dimensions: Vec<Id>,
    is_input: bool,
    /// A type, or the range of an integer.
    kind: Result<Type, Id>,
}

struct Fallback {
    span: Range<usize>,
    name: String,
    /// What is in the key's brackets: a name to bind, or one index.
    indices: Vec<Result<String, i128>>,
    value: Id,
}

/// One component, with the values of its family's indices.
pub(super) struct Member<'a> {
    template: &'a Template,
    component: usize,
    scope: Scope<'a>,
}

/// The name before a key's brackets, and what is in each with its offset in the key.
fn split_key(key: &str) -> Option<(&str, Vec<(usize, &str)>)> {
    let (stem, mut groups, mut depth, mut start) = (key.find('[')?, Vec::new(), 0_usize, 0);
    for (at, c) in key.char_indices().skip_while(|&(at, _)| at < stem) {
        match c {
            '[' => (start, depth) = (if depth == 0 { at + 1 } else { start }, depth + 1),
            ']' if depth == 1 => (_, depth) = (groups.push((start, &key[start..at])), 0),
            ']' => depth = depth.checked_sub(1)?,
            _ if depth == 0 && !c.is_whitespace() => return None,
            _ => {}
        }
    }
    (depth == 0).then_some((key[..stem].trim_end(), groups))
}

/// `light[1 to 8]` is an array, and `light[1]` is just a name.
fn split_array(key: &str) -> (&str, Vec<(usize, &str)>) {
    split_key(key)
        .filter(|(_, groups)| groups.iter().any(|(_, group)| group.trim().parse::<i64>().is_err()))
        .unwrap_or((key, Vec::new()))
}

/// What is malformed is passed over here, and reported by [`read`].
pub(super) fn gather_words(document: &mut Document, section: &Value) {
    let words = &mut document.words;
    let strings = |value: &Value| -> Vec<String> {
        value
            .get_ref()
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|item| item.get_ref().as_str())
            .map(text::composed)
            .collect()
    };
    for (name, component) in section.get_ref().as_table().into_iter().flatten() {
        let is_family = component.get_ref().get("for").is_some();
        words.names.extend(is_family.then(|| text::composed(name.get_ref())));
        for side in ["inputs", "outputs"].into_iter().filter_map(|side| component.get_ref().get(side)) {
            let table = || side.get_ref().as_table().into_iter().flatten();
            words.values.extend(table().flat_map(|(_, kind)| strings(kind)));
            let names = table().map(|(key, _)| text::composed(split_array(key.get_ref()).0)).chain(strings(side));
            words.names.extend(names.filter(|_| !is_family));
        }
    }
}

pub(super) fn read(document: &mut Document, section: &Value) -> Result<Vec<Template>> {
    let table = document.table(section, "tables such as `[components.name]`")?;
    table.iter().map(|(key, component)| template(document, key, component)).collect()
}

fn template(document: &mut Document, key: &Key, component: &Value) -> Result<Template> {
    let name: &str = key.get_ref();
    if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
        let error = Error::invalid(format!("`{}` cannot name a component", clip(name)));
        return Err(error.with_help("use letters, digits, `_` and `-`").at(document.text, key.span()));
    }
    let table = document.table(component, "a table `[components.name]` with `outputs` and `inputs`")?;
    let mut template =
        Template { name: name.into(), span: key.span(), family: None, signals: Vec::new(), fallbacks: Vec::new() };
    let mut bound = Vec::new();
    if let Some(value) = table.get("for") {
        let source = document.string(value, "indices in quotes, as in \"i in 1 to 8\"")?;
        let id = *template.family.insert(document.parse(source, Place::File(value.span(), 0), Start::Bindings, &[])?);
        if let Syntax::Bindings(bindings) = document.tree.syntax(id) {
            bound.extend(bindings.names.iter().map(|name| name.0.to_string()));
        }
    }
    for (key, value) in table {
        document.check_key(key, &["outputs", "inputs", "for", "fallback"])?;
        let is_input = key.get_ref() == "inputs";
        match value.get_ref() {
            _ if key.get_ref() == "for" || key.get_ref() == "fallback" => {}
            DeValue::Array(names) => {
                for item in names.iter() {
                    let name = document.string(item, "a name in quotes")?.to_owned();
                    template.signals.push(Declaration {
                        span: item.span(),
                        name,
                        dimensions: Vec::new(),
                        is_input,
                        kind: Ok(Type::Bool),
                    });
                }
            }
            DeValue::Table(signals) => {
                for (key, kind) in signals {
                    let (name, groups) = split_array(key.get_ref());
                    let dimension =
                        |(offset, range)| document.parse(range, Place::File(key.span(), offset), Start::Range, &bound);
                    let dimensions = groups.into_iter().map(dimension).collect::<Result<_>>()?;
                    let kind = read_type(document, kind, &bound)?;
                    template.signals.push(Declaration {
                        span: key.span(),
                        name: name.to_owned(),
                        dimensions,
                        is_input,
                        kind,
                    });
                }
            }
            _ => {
                return Err(
                    document.expected("a list such as `[\"a\"]`, or a table such as `{ speed = \"0 to 9\" }`", value)
                );
            }
        }
    }
    template.signals.sort_by_key(|signal| signal.span.start);
    if let Some(section) = table.get("fallback") {
        // In a family's fallback, the member's own signals go by their short names.
        let own =
            template.signals.iter().filter(|_| template.family.is_some()).map(|signal| text::composed(&signal.name));
        let added: Vec<_> = own.filter(|name| document.words.names.insert(name.clone())).collect();
        for (key, value) in document.table(section, "a table of `output = value`")? {
            let is_exact = template.signals.iter().any(|signal| signal.name == **key.get_ref());
            let (name, groups) = split_key(key.get_ref()).filter(|_| !is_exact).unwrap_or((key.get_ref(), Vec::new()));
            let index =
                |(_, group): (usize, &str)| group.trim().parse().map_or_else(|_| Ok(text::composed(group.trim())), Err);
            let indices: Vec<_> = groups.into_iter().map(index).collect();
            let bound: Vec<_> = bound.iter().chain(indices.iter().flatten()).cloned().collect();
            let value = document.expression(value, Place::File(value.span(), 0), &bound)?;
            template.fallbacks.push(Fallback { span: key.span(), name: name.to_owned(), indices, value });
        }
        added.iter().for_each(|name| _ = document.words.names.remove(name));
        // The more indices a key fixes, the later it applies.
        template.fallbacks.sort_by_key(|fallback| fallback.indices.iter().filter(|index| index.is_err()).count());
    }
    Ok(template)
}

fn read_type(document: &mut Document, value: &Value, bound: &[String]) -> Result<Result<Type, Id>> {
    const TYPES: &str = "\"bool\", \"real\", a range such as \"0 to 9\", or a list of names";
    let at = |error: Error, value: &Value| error.at(document.text, value.span());
    match value.get_ref() {
        DeValue::String(name) if name == "bool" => Ok(Ok(Type::Bool)),
        DeValue::String(name) if name == "real" => Ok(Ok(Type::Real)),
        DeValue::String(range) if crate::syntax::words(range).any(|word| word == "to") => {
            document.parse(range, Place::File(value.span(), 0), Start::Range, bound).map(Err)
        }
        DeValue::String(name) => Err(at(
            Error::invalid(format!("`{}` is not a type", clip(name))).with_help(format!("the types are {TYPES}")),
            value,
        )),
        DeValue::Array(names) if names.len() > MAX_ENUM_VALUES => {
            Err(at(Error::limit("the enum is past the limit of 65,536 values"), value))
        }
        DeValue::Array(names) if !names.is_empty() => {
            let mut seen = FxHashSet::default();
            let name = |item| match document.string(item, "a name in quotes")? {
                name if name.trim() != name || name.is_empty() => {
                    Err(at(Error::invalid("a value is a name, with no space around it"), item))
                }
                name if !seen.insert(text::composed(name)) => {
                    Err(at(Error::invalid(format!("`{}` is listed twice", clip(name))), item))
                }
                name => Ok(name.into()),
            };
            names.iter().map(name).collect::<Result<_>>().map(|names| Ok(Type::Enum(names)))
        }
        DeValue::Table(_) => Err(document
            .expected(TYPES, value)
            .with_help("a name with a dot needs quotes here, as in `\"pump.on\" = \"bool\"`")),
        _ => Err(document.expected(TYPES, value)),
    }
}

/// Declares every component and signal, and returns the members that have fallbacks.
pub(super) fn declare<'a>(
    document: &'a Document,
    expander: &mut Expander<'a>,
    templates: &'a [Template],
) -> Result<Vec<Member<'a>>> {
    let (mut members, mut blocks) = (Vec::new(), Vec::new());
    for template in templates {
        let first = members.len();
        match template.family.map(|id| (id, document.tree.syntax(id))) {
            Some((id, Syntax::Bindings(bindings))) => {
                let (family, _) = expander.fronts.insert_full(text::composed(&template.name), Front::default());
                let added = expander.each(
                    id,
                    bindings,
                    &Scope::default(),
                    (MAX_SIGNALS, "1,000,000 signals"),
                    &mut |expander, binding| {
                        let indices = binding.member_indices(bindings.names.len());
                        let name = [&template.name, indices.as_str()].concat();
                        let is_repeated = expander
                            .fronts
                            .insert(text::composed(&name), Front { is_member: true, elements: Vec::new() })
                            .is_some();
                        let repeated = || Error::invalid(format!("`{}` would be declared twice", clip(&name)));
                        let room = if is_repeated {
                            Err(repeated())
                        } else {
                            expander.parts.declared.check_room(members.len() as u128 + 1)
                        };
                        room.map_err(|error| Fault { error, span: document.tree.span(id) })?;
                        expander.fronts[family].elements.push(indices.into());
                        let component = expander.parts.declared.add_component(&name, Some(template.name.clone()));
                        members.push(Member { template, component, scope: binding.scope.clone() });
                        Ok(ControlFlow::Continue(()))
                    },
                );
                added.map_err(|fault| {
                    document.locate(expander.retrace(fault, || format!("in the family `{}`", template.name)))
                })?;
                blocks.push((template.span.start, first..members.len(), &template.signals[..]));
            }
            _ => {
                members.push(Member {
                    template,
                    component: expander.parts.declared.add_component(&template.name, None),
                    scope: Scope::default(),
                });
                blocks
                    .extend(template.signals.chunks(1).map(|signal| (signal[0].span.start, first..first + 1, signal)));
            }
        }
    }
    // Dotted keys can interleave the components, and it is the order in the file that counts.
    blocks.sort_by_key(|block| block.0);
    for (_, owners, signals) in blocks {
        for member in &members[owners] {
            signals.iter().try_for_each(|signal| member.declare(document, expander, signal))?;
        }
    }
    members.retain(|member| !member.template.fallbacks.is_empty());
    Ok(members)
}

impl<'a> Member<'a> {
    /// What the names of its signals start with.
    fn prefix(&self, expander: &Expander) -> String {
        self.template
            .family
            .map_or(String::new(), |_| format!("{}.", expander.parts.declared.components[self.component].name()))
    }

    fn range(&self, document: &Document, expander: &mut Expander<'a>, id: Id) -> Result<(i128, i128)> {
        expander.range(id, &self.scope).map_err(|fault| {
            let name = clip(expander.parts.declared.components[self.component].name());
            document.locate(expander.retrace(fault, || format!("in component `{name}`")))
        })
    }

    /// The indices of each element of an array, the last fastest. A single signal has one, with none.
    fn elements(
        &self,
        document: &Document,
        expander: &mut Expander<'a>,
        signal: &Declaration,
    ) -> Result<Vec<Vec<i128>>> {
        let ranges =
            signal.dimensions.iter().map(|&id| self.range(document, expander, id)).collect::<Result<Vec<_>>>()?;
        let lengths = ranges.iter().map(|(low, high)| (high - low + 1).max(0) as u128);
        if lengths.clone().any(|length| length == 0) {
            return Ok(Vec::new());
        }
        crate::spec::Declarations::default()
            .check_room(lengths.fold(1, u128::saturating_mul))
            .map_err(|error| error.at(document.text, signal.span.clone()))?;
        let extend = |all: Vec<Vec<i128>>, &(low, high)| {
            all.iter().flat_map(|front| (low..=high).map(move |index| [front, &[index][..]].concat())).collect()
        };
        Ok(ranges.iter().fold(vec![Vec::new()], extend))
    }

    fn declare(&self, document: &Document, expander: &mut Expander<'a>, signal: &Declaration) -> Result<()> {
        let kind = signal.kind.clone().or_else(|id| {
            let (low, high) = self.range(document, expander, id)?;
            let error = match (i64::try_from(low), i64::try_from(high)) {
                _ if low > high => Error::invalid(format!("the range {low} to {high} is empty")),
                (Ok(low), Ok(high)) if high.abs_diff(low) < 1 << 32 => return Ok(Type::Integer { low, high }),
                _ => {
                    Error::limit(format!("the range {low} to {high} is past the limit of 2^32 values, each of 64 bits"))
                }
            };
            Err(document.locate(Fault { error, span: document.tree.span(id) }))
        })?;
        let stem = self.prefix(expander) + &signal.name;
        if !signal.dimensions.is_empty() {
            expander.fronts.entry(text::composed(&stem)).or_default();
        }
        for indices in self.elements(document, expander, signal)? {
            let mut name = stem.clone();
            for index in indices {
                let (index, front) = (format!("[{index}]"), expander.fronts.entry(text::composed(&name)).or_default());
                name += &index;
                if front.elements.last().is_none_or(|last| **last != index) {
                    front.elements.push(index.into());
                }
            }
            let declared = expander.parts.declared.declare(&name, self.component, signal.is_input, kind.clone());
            declared.map_err(|error| error.at(document.text, signal.span.clone()))?;
        }
        Ok(())
    }
}

pub(super) fn add_fallbacks<'a>(
    document: &Document,
    expander: &mut Expander<'a>,
    members: &[Member<'a>],
) -> Result<()> {
    for member in members {
        expander.own_prefix = member.prefix(expander);
        for fallback in &member.template.fallbacks {
            let fail = |message: String| Error::invalid(message).at(document.text, fallback.span.clone());
            let outputs = member.template.signals.iter().filter(|signal| !signal.is_input);
            let Some(signal) =
                outputs.clone().find(|signal| text::composed(&signal.name) == text::composed(&fallback.name))
            else {
                let names = outputs.map(|signal| &*signal.name);
                let help = text::suggest(&fallback.name, names.clone())
                    .unwrap_or_else(|| format!("its outputs are {}", text::quoted_list(names)));
                return Err(fail(format!("`{}` is not an output of `{}`", clip(&fallback.name), member.template.name))
                    .with_help(help));
            };
            let mut elements = member.elements(document, expander, signal)?;
            elements.retain(|indices| {
                indices
                    .iter()
                    .zip(&fallback.indices)
                    .all(|(index, wanted)| wanted.as_ref().err().is_none_or(|wanted| wanted == index))
            });
            if fallback.indices.len() > signal.dimensions.len()
                || elements.is_empty() && fallback.indices.iter().any(Result::is_err)
            {
                return Err(fail(format!("`{}` has no such element", clip(&fallback.name))));
            }
            for indices in elements {
                let name = indices
                    .iter()
                    .fold([&*expander.own_prefix, &signal.name].concat(), |name, index| format!("{name}[{index}]"));
                let named =
                    fallback.indices.iter().zip(indices).filter_map(|(name, index)| Some((name.as_ref().ok()?, index)));
                let scope =
                    named.fold(member.scope.clone(), |scope, (name, index)| scope.with(name, Meaning::Integer(index)));
                expander
                    .fallback(expander.parts.declared.find(&name)?, fallback.value, &scope)
                    .map_err(|fault| document.locate(fault))?;
            }
        }
    }
    Ok(())
}
