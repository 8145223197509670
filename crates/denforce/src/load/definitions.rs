//! `[let]`, and the settings that replace its entries.

use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxBuildHasher;
use toml::Spanned;
use toml::de::DeValue;

use super::document::{Document, Key, Place, Value};
use crate::expand::{Datum, Definition, Definitions};
use crate::syntax::{Fault, Syntax, is_word_char};
use crate::text::{self, clip};
use crate::{Error, Result};

/// With `are_new`, settings add entries, as there is no `[let]`.
pub(super) fn read(
    document: &mut Document,
    section: Option<&Value>,
    settings: &[(String, String)],
    are_new: bool,
) -> Result<Definitions> {
    let table = section.map(|section| document.table(section, "a table of `name = value`")).transpose()?;
    let mut entries = indexmap::IndexMap::<_, _, FxBuildHasher>::default();
    for (key, value) in table.into_iter().flatten() {
        let (name, parameters) = signature(key.get_ref()).ok_or_else(|| bad_key(document, key))?;
        if entries.insert(name.clone(), (parameters, value.clone(), None)).is_some() {
            return Err(Error::invalid(format!("`{}` is defined twice", clip(&name))).at(document.text, key.span()));
        }
    }
    for (key, text) in settings {
        let label = format!("in `--set {}={}`", clip(key), clip(text));
        let (name, mut parameters) = signature(key)
            .ok_or_else(|| Error::invalid(format!("`{}` is not a name", clip(key))).with_context(&label))?;
        match entries.get(&name) {
            Some((declared, ..)) if parameters.is_empty() => parameters.clone_from(declared),
            None if !are_new => {
                let names = entries.keys().map(String::as_str);
                let all = || (!entries.is_empty()).then(|| format!("it has {}", text::quoted_list(names.clone())));
                let help = text::suggest(&name, names.clone()).or_else(all);
                return Err(Error::invalid(format!("`[let]` has no entry `{}` to set", clip(&name))).or_help(help));
            }
            _ => {}
        }
        let value =
            DeValue::parse(text.trim()).unwrap_or_else(|_| Spanned::new(0..0, DeValue::String(text.as_str().into())));
        entries.insert(name, (parameters, value, Some(label)));
    }
    document.words.names.extend(entries.keys().cloned());
    document.words.with_fields.extend(entries.keys().cloned());
    let mut definitions = Definitions::default();
    for (name, (parameters, value, label)) in entries {
        let body = datum(document, &value, label.as_ref(), &parameters)?;
        definitions.insert(name, Definition { parameters, body });
    }
    refuse_recursion(document, &definitions).map(|()| definitions)
}

/// `name`, or `name(a, b)`.
fn signature(key: &str) -> Option<(String, Vec<String>)> {
    let word = |word: &str| {
        let word = word.trim();
        let is_name =
            word.chars().all(|c| is_word_char(c) && c != '.') && word.starts_with(|c: char| !c.is_ascii_digit());
        is_name.then(|| text::composed(word))
    };
    let Some((name, rest)) = key.split_once('(') else { return Some((word(key)?, Vec::new())) };
    let parameters: Vec<_> = rest.trim_end().strip_suffix(')')?.split(',').map(word).collect::<Option<_>>()?;
    let are_distinct =
        parameters.len() <= 64 && (1..parameters.len()).all(|at| !parameters[..at].contains(&parameters[at]));
    are_distinct.then_some((word(name)?, parameters))
}

fn bad_key(document: &Document, key: &Key) -> Error {
    Error::invalid(format!("`{}` cannot name a definition", clip(key.get_ref())))
        .with_help("use letters, digits and `_`, and distinct parameters in quotes, as in `\"next(a, b)\"`")
        .at(document.text, key.span())
}

fn datum(document: &mut Document, value: &Value, label: Option<&String>, parameters: &[String]) -> Result<Datum> {
    let mut part = |value| datum(document, value, label, parameters);
    match value.get_ref() {
        DeValue::Array(list) => list.iter().map(part).collect::<Result<_>>().map(Datum::List),
        DeValue::Table(table) => table
            .iter()
            .map(|(key, value)| Ok((text::composed(key.get_ref()), part(value)?)))
            .collect::<Result<_>>()
            .map(Datum::Table),
        _ => {
            let place = label.map_or(Place::File(value.span(), 0), |label| Place::Alone(Some(label.clone())));
            document.expression(value, place, parameters).map(Datum::Expression)
        }
    }
}

/// Expansion would find it too, but only in a definition that is used.
fn refuse_recursion(document: &Document, definitions: &Definitions) -> Result<()> {
    let (tree, mut uses) = (&document.tree, DiGraphMap::<_, _, FxBuildHasher>::default());
    for (user, definition) in definitions.values().enumerate() {
        let Datum::Expression(body) = definition.body else { continue };
        let binders = tree
            .within(body)
            .filter_map(|id| if let Syntax::Binder(_, bindings, _) = tree.syntax(id) { Some(bindings) } else { None });
        let bound: Vec<_> = binders
            .flat_map(|bindings| &bindings.names)
            .map(|name| &*name.0)
            .chain(definition.parameters.iter().map(String::as_str))
            .collect();
        for id in tree.within(body) {
            let (name, is_call) = match tree.syntax(id) {
                Syntax::Name(name) if !bound.contains(&&**name) && !document.words.values.contains(&**name) => {
                    (name, false)
                }
                Syntax::Call(name, _) => (name, true),
                _ => continue,
            };
            if let Some((used, ..)) =
                definitions.get_full(&**name).filter(|found| found.2.parameters.is_empty() != is_call)
            {
                uses.add_edge(user, used, id);
            }
        }
    }
    let cycles = petgraph::algo::kosaraju_scc(&uses);
    let place = cycles.iter().find_map(|cycle| uses.edges(cycle[0]).find(|edge| cycle.contains(&edge.1)));
    place.map_or(Ok(()), |(_, used, &id)| {
        let name = definitions.get_index(used).map_or("", |(name, _)| name);
        let error = Error::invalid(format!("`{}` is defined in terms of itself", clip(name)))
            .with_help("a definition cannot be recursive");
        Err(document.locate(Fault { error, span: tree.span(id) }))
    })
}
