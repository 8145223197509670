//! The TOML spec file.

use std::path::Path;
use std::time::Duration;

use toml::de::DeTable;

use super::document::{Document, Place, Value, syntax_error};
use super::options::SpecOptions;
use super::{components, costs, definitions};
use crate::expand::Expander;
use crate::syntax::{self, Start};
use crate::{Error, Result, Spec, read_text, text};

const SECTIONS: [&str; 6] = ["components", "rules", "assumptions", "costs", "let", "period"];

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
        let mut rules = Vec::new();
        let sections =
            [Some(required("rules", "`[rules]`, and under it `name = \"G !(a & b)\"`")?), root.get("assumptions")];
        for (section, is_assumption) in
            sections.into_iter().zip([false, true]).filter_map(|(section, kind)| Some((section?, kind)))
        {
            for (name, value) in document.table(section, "a table of `name = \"formula\"`")? {
                let formula = document.string(value, "a formula in quotes")?;
                rules.push((
                    name.get_ref(),
                    is_assumption,
                    document.parse(formula, Place::File(value.span(), 0), Start::Expression, &[])?,
                ));
            }
        }
        let mut expander = Expander::new(&document.tree, &definitions, &document.words.values, &meter);
        expander.parts.source = source;
        expander.parts.period = root.get("period").map(|value| period(&document, value)).transpose()?;
        let members = components::declare(&document, &mut expander, &components)?;
        for (name, is_assumption, formula) in rules {
            expander.rule(name, is_assumption, formula).map_err(|fault| document.locate(fault))?;
        }
        components::add_fallbacks(&document, &mut expander, &members)?;
        if let Some(section) = root.get("costs") {
            costs::read(&document, section, &mut expander.parts.declared)?;
        }
        Ok(Spec::new(expander.parts))
    }
}

fn period(document: &Document, value: &Value) -> Result<Duration> {
    let nanoseconds =
        value.get_ref().as_str().and_then(syntax::nanoseconds).and_then(|length| u64::try_from(length).ok());
    nanoseconds.filter(|&length| length > 0).map(Duration::from_nanos).ok_or_else(|| {
        let error = Error::invalid("the period is a positive duration in quotes").at(document.text, value.span());
        error.with_help("write, for example, `period = \"100ms\"`; the units are `ms`, `s`, `min` and `h`")
    })
}
