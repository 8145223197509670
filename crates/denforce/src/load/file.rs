//! The TOML spec file.

use std::path::Path;
use std::time::Duration;

use toml::de::DeTable;

use super::document::{Document, Place, Value, syntax_error};
use super::options::SpecOptions;
use super::{components, costs, definitions, members};
use crate::expand::{Expander, Scope};
use crate::spec::rotation::Rotation;
use crate::syntax::{self, Fault, Id, Start};
use crate::{Error, Result, Spec, read_text, text};

const SECTIONS: [&str; 7] = ["components", "rules", "assumptions", "costs", "let", "period", "rotate"];

impl Spec {
    /// Reads a spec file in UTF-8, UTF-16 or Windows-1252.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        SpecOptions::default().load(path)
    }

    /// Reads the text of a spec file.
    pub fn parse(toml: &str) -> Result<Self> {
        SpecOptions::default().parse(toml)
    }
}

impl SpecOptions {
    /// As [`Spec::load`].
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Spec> {
        let path = path.as_ref();
        self.read(&read_text(path)?).map_err(|error| error.in_file(path.display()))
    }

    /// As [`Spec::parse`].
    pub fn parse(&self, toml: &str) -> Result<Spec> {
        self.read(&text::decode(toml.as_bytes()))
    }

    fn read(&self, text: &str) -> Result<Spec> {
        let (meter, source) = self.begin(text)?;
        let root = DeTable::parse(text).map_err(|cause| syntax_error(text, &cause))?.into_inner();
        let mut document = Document::new(text);
        root.keys().try_for_each(|key| document.check_key(key, &SECTIONS))?;
        let required = |name: &str, example: &str| {
            root.get(name)
                .ok_or_else(|| Error::invalid(format!("the spec has no {name}")).with_help(format!("add {example}")))
        };
        let declared = required("components", "`[components.name]`, and under it `outputs = [\"a\", \"b\"]`")?;
        components::gather_words(&mut document, declared);
        let definitions = definitions::read(&mut document, root.get("let"), &self.settings, false)?;
        let components = components::read(&mut document, declared)?;
        let rules = required("rules", "`[rules]`, and under it `name = \"G !(a & b)\"`")?;
        let rules = formulas(&mut document, Some(rules))?;
        let assumptions = formulas(&mut document, root.get("assumptions"))?;
        let costs = root.get("costs").map(|section| costs::read(&mut document, section, &components)).transpose()?;
        let rotate = root.get("rotate").map(|value| document.expression(value, Place::File(value.span(), 0), &[]));
        let rotate = rotate.transpose()?;

        let mut expander = Expander::new(&document.tree, &definitions, &document.words.values, &meter);
        expander.parts.source = source;
        expander.parts.period = root.get("period").map(|value| period(&document, value)).transpose()?;
        let members = members::declare(&document, &mut expander, &components)?;
        members::add_derived(&document, &mut expander, &members)?;
        for (section, is_assumption) in [(rules, false), (assumptions, true)] {
            for (name, formula) in section {
                expander.rule(name, is_assumption, formula).map_err(|fault| document.locate(fault))?;
            }
        }
        members::add_fallbacks(&document, &mut expander, &members)?;
        costs::apply(&document, &mut expander, &members, costs.unwrap_or_default())?;
        if let Some(id) = rotate {
            expander.parts.rotation = rotation(&document, &mut expander, id).map_err(|fault| document.locate(fault))?;
        }
        Ok(Spec::new(expander.parts))
    }
}

/// The entries of `[rules]` or `[assumptions]`.
fn formulas<'v>(document: &mut Document, section: Option<&'v Value>) -> Result<Vec<(&'v str, Id)>> {
    let table = section.map(|section| document.table(section, "a table of `name = \"formula\"`")).transpose()?;
    let mut formulas = Vec::new();
    for (name, value) in table.into_iter().flatten() {
        let source = document.string(value, "a formula in quotes")?;
        formulas
            .push((&**name.get_ref(), document.parse(source, Place::File(value.span(), 0), Start::Expression, &[])?));
    }
    Ok(formulas)
}

fn rotation(document: &Document, expander: &mut Expander, id: Id) -> Result<Option<Rotation>, Fault> {
    let fault = |error: Error| Fault { error, span: document.tree.span(id) };
    let steps = expander.whole(id, &Scope::default())?;
    if steps < 1 {
        let error = Error::invalid("`rotate` is the length of a turn, which is at least one step");
        return Err(fault(error.with_help("write, for example, `rotate = \"15min\"` or `rotate = 10`")));
    }
    let rotation = Rotation::new(&expander.parts.declared, u32::try_from(steps).unwrap_or(u32::MAX));
    if rotation.iter().any(|rotation| rotation.families.iter().any(|family| rotation.period(family) > 1 << 31)) {
        return Err(fault(Error::limit("the turns of all members of a family are past the limit of 2^31 steps")));
    }
    Ok(rotation)
}

fn period(document: &Document, value: &Value) -> Result<Duration> {
    let nanoseconds =
        value.get_ref().as_str().and_then(syntax::nanoseconds).and_then(|length| u64::try_from(length).ok());
    nanoseconds.filter(|&length| length > 0).map(Duration::from_nanos).ok_or_else(|| {
        let error = Error::invalid("the period is a positive duration in quotes").at(document.text, value.span());
        error.with_help("write, for example, `period = \"100ms\"`; the units are `ms`, `s`, `min` and `h`")
    })
}
