//! `[components]` as it is written: families, the types of signals, arrays, derived signals and fallbacks.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use toml::de::DeValue;

use super::document::{Document, Key, Place, Value};
use crate::limits::MAX_ENUM_VALUES;
use crate::syntax::{Id, Start, Syntax};
use crate::text::{self, clip};
use crate::{Error, Result, Type};

/// A component or a family, parsed.
pub(super) struct Template {
    pub name: Arc<str>,
    pub span: Range<usize>,
    /// A family's `for`.
    pub family: Option<Id>,
    /// The names that the `for` binds.
    bound: Vec<String>,
    /// The names of its signals, derived ones too, without its own name before them.
    short_names: Vec<String>,
    pub signals: Vec<Declaration>,
    pub derived: Vec<DerivedDeclaration>,
    pub fallbacks: Vec<Fallback>,
}

#[derive(Clone)]
pub(super) enum WrittenType {
    Known(Type),
    /// Its ends may depend on the family's indices.
    Range(Id),
}

/// A signal or an array.
pub(super) struct Declaration {
    pub span: Range<usize>,
    pub name: String,
    pub dimensions: Vec<Id>,
    pub is_input: bool,
    pub kind: WrittenType,
}

pub(super) struct DerivedDeclaration {
    pub span: Range<usize>,
    pub name: String,
    pub kind: WrittenType,
    pub definition: Id,
}

/// What is in one pair of brackets of a fallback's key.
pub(super) enum KeyIndex {
    /// A name for any index.
    Bound(String),
    Fixed(i128),
}

pub(super) struct Fallback {
    pub span: Range<usize>,
    pub name: String,
    pub indices: Vec<KeyIndex>,
    pub value: Id,
}

/// The name before a key's brackets, and what is in each with its offset in the key.
fn split_key(key: &str) -> Option<(&str, Vec<(usize, &str)>)> {
    let stem = key.find('[')?;
    let (mut groups, mut depth, mut start) = (Vec::new(), 0_usize, 0);
    for (at, c) in key.char_indices().skip_while(|&(at, _)| at < stem) {
        match c {
            '[' => {
                if depth == 0 {
                    start = at + 1;
                }
                depth += 1;
            }
            ']' => {
                depth = depth.checked_sub(1)?;
                if depth == 0 {
                    groups.push((start, &key[start..at]));
                }
            }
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

/// The strings in a list. Anything else has none.
fn strings(value: &Value) -> Vec<String> {
    let items = value.get_ref().as_array().into_iter().flatten();
    items.filter_map(|item| item.get_ref().as_str()).map(text::composed).collect()
}

/// The signals' names and the enums' values in a component. What is malformed is passed over, and reported by [`read`].
fn words_of(component: &Value) -> (Vec<String>, Vec<String>) {
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for side in ["inputs", "outputs", "derived"].into_iter().filter_map(|side| component.get_ref().get(side)) {
        names.extend(strings(side));
        for (key, kind) in side.get_ref().as_table().into_iter().flatten() {
            names.push(text::composed(split_array(key.get_ref()).0));
            values.extend(strings(kind.get_ref().get("type").unwrap_or(kind)));
        }
    }
    (names, values)
}

pub(super) fn gather_words(document: &mut Document, section: &Value) {
    for (name, component) in section.get_ref().as_table().into_iter().flatten() {
        let (names, values) = words_of(component);
        document.words.values.extend(values);
        if component.get_ref().get("for").is_some() {
            document.words.names.insert(text::composed(name.get_ref()));
        } else {
            document.words.names.extend(names);
        }
    }
}

pub(super) fn read(document: &mut Document, section: &Value) -> Result<Vec<Template>> {
    let table = document.table(section, "tables such as `[components.name]`")?;
    table.iter().map(|(key, component)| Template::read(document, key, component)).collect()
}

impl Template {
    fn read(document: &mut Document, key: &Key, component: &Value) -> Result<Self> {
        let name: &str = key.get_ref();
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
            let error = Error::invalid(format!("`{}` cannot name a component", clip(name)));
            return Err(error.with_help("use letters, digits, `_` and `-`").at(document.text, key.span()));
        }
        let table = document.table(component, "a table `[components.name]` with `outputs` and `inputs`")?;
        let mut template = Self {
            name: name.into(),
            span: key.span(),
            family: None,
            bound: Vec::new(),
            short_names: words_of(component).0,
            signals: Vec::new(),
            derived: Vec::new(),
            fallbacks: Vec::new(),
        };
        if let Some(value) = table.get("for") {
            let source = document.string(value, "indices in quotes, as in \"i in 1 to 8\"")?;
            let id = document.parse(source, Place::File(value.span(), 0), Start::Bindings, &[])?;
            template.family = Some(id);
            if let Syntax::Bindings(bindings) = document.tree.syntax(id) {
                template.bound.extend(bindings.names.iter().map(|name| name.0.to_string()));
            }
        }
        for (key, value) in table {
            document.check_key(key, &["outputs", "inputs", "for", "fallback", "derived"])?;
            if key.get_ref() == "inputs" || key.get_ref() == "outputs" {
                template.read_signals(document, value, key.get_ref() == "inputs")?;
            }
        }
        template.signals.sort_by_key(|signal| signal.span.start);
        if let Some(section) = table.get("derived") {
            template.read_derived(document, section)?;
        }
        if let Some(section) = table.get("fallback") {
            template.read_fallbacks(document, section)?;
        }
        Ok(template)
    }

    fn read_signals(&mut self, document: &mut Document, section: &Value, is_input: bool) -> Result<()> {
        match section.get_ref() {
            DeValue::Array(names) => {
                for item in names.iter() {
                    let name = document.string(item, "a name in quotes")?.to_owned();
                    let kind = WrittenType::Known(Type::Bool);
                    self.signals.push(Declaration { span: item.span(), name, dimensions: Vec::new(), is_input, kind });
                }
            }
            DeValue::Table(signals) => {
                for (key, kind) in signals {
                    let (name, groups) = split_array(key.get_ref());
                    let mut dimensions = Vec::new();
                    for (offset, range) in groups {
                        let place = Place::File(key.span(), offset);
                        dimensions.push(document.parse(range, place, Start::Range, &self.bound)?);
                    }
                    let kind = read_type(document, kind, &self.bound)?;
                    self.signals.push(Declaration {
                        span: key.span(),
                        name: name.to_owned(),
                        dimensions,
                        is_input,
                        kind,
                    });
                }
            }
            _ => {
                let forms = "a list such as `[\"a\"]`, or a table such as `{ speed = \"0 to 9\" }`";
                return Err(document.expected(forms, section));
            }
        }
        Ok(())
    }

    fn read_derived(&mut self, document: &mut Document, section: &Value) -> Result<()> {
        const FORM: &str = "a table such as `{ type = \"0 to 100\", is = \"prev(total) + on\" }`";
        for (key, value) in document.table(section, "a table of `name = { type = …, is = … }`")? {
            let table = document.table(value, FORM)?;
            table.keys().try_for_each(|key| document.check_key(key, &["type", "is"]))?;
            let (Some(kind), Some(definition)) = (table.get("type"), table.get("is")) else {
                let error = Error::invalid("a derived signal needs both `type` and `is`");
                return Err(error.with_help(format!("write {FORM}")).at(document.text, key.span()));
            };
            if key.get_ref().trim().is_empty() || !split_array(key.get_ref()).1.is_empty() {
                let error = Error::invalid("a derived signal has a name, and is no array");
                return Err(error.with_help("for many alike, use a family").at(document.text, key.span()));
            }
            let kind = read_type(document, kind, &self.bound)?;
            let definition = self.parse_own(document, definition, &[])?;
            self.derived.push(DerivedDeclaration {
                span: key.span(),
                name: key.get_ref().to_string(),
                kind,
                definition,
            });
        }
        Ok(())
    }

    fn read_fallbacks(&mut self, document: &mut Document, section: &Value) -> Result<()> {
        for (key, value) in document.table(section, "a table of `output = value`")? {
            let is_exact = self.signals.iter().any(|signal| signal.name == **key.get_ref());
            let (name, groups) = split_key(key.get_ref()).filter(|_| !is_exact).unwrap_or((key.get_ref(), Vec::new()));
            let (mut indices, mut bound) = (Vec::new(), Vec::new());
            for group in groups.into_iter().map(|(_, group)| group.trim()) {
                if let Ok(index) = group.parse() {
                    indices.push(KeyIndex::Fixed(index));
                } else {
                    bound.push(text::composed(group));
                    indices.push(KeyIndex::Bound(text::composed(group)));
                }
            }
            let value = self.parse_own(document, value, &bound)?;
            self.fallbacks.push(Fallback { span: key.span(), name: name.to_owned(), indices, value });
        }
        // The more indices a key fixes, the later it applies.
        self.fallbacks.sort_by_key(Fallback::fixed_indices);
        Ok(())
    }

    /// Parses one of a member's own expressions, in which its signals go by their short names.
    pub fn parse_own(&self, document: &mut Document, value: &Value, more_bound: &[String]) -> Result<Id> {
        let added: Vec<_> = self.short_names.iter().filter(|&name| document.words.names.insert(name.clone())).collect();
        let parsed = document.expression(value, Place::File(value.span(), 0), &[&self.bound, more_bound].concat());
        for name in added {
            document.words.names.remove(name);
        }
        parsed
    }
}

impl Fallback {
    pub fn fixed_indices(&self) -> usize {
        self.indices.iter().filter(|index| matches!(index, KeyIndex::Fixed(_))).count()
    }
}

fn read_type(document: &mut Document, value: &Value, bound: &[String]) -> Result<WrittenType> {
    const TYPES: &str = "\"bool\", \"real\", a range such as \"0 to 9\" or \"0 to 9 by 0.1\", or a list of names";
    let at = |error: Error, value: &Value| error.at(document.text, value.span());
    match value.get_ref() {
        DeValue::String(name) if name == "bool" => Ok(WrittenType::Known(Type::Bool)),
        DeValue::String(name) if name == "real" => Ok(WrittenType::Known(Type::Real)),
        DeValue::String(range) if crate::syntax::words(range).any(|word| word == "to") => {
            document.parse(range, Place::File(value.span(), 0), Start::Range, bound).map(WrittenType::Range)
        }
        DeValue::String(name) => {
            let error = Error::invalid(format!("`{}` is not a type", clip(name)));
            Err(at(error.with_help(format!("the types are {TYPES}")), value))
        }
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
            Ok(WrittenType::Known(Type::Enum(names.iter().map(name).collect::<Result<_>>()?)))
        }
        DeValue::Table(_) => Err(document
            .expected(TYPES, value)
            .with_help("a name with a dot needs quotes here, as in `\"pump.on\" = \"bool\"`")),
        _ => Err(document.expected(TYPES, value)),
    }
}
