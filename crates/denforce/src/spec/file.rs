//! The TOML spec file.

use std::ops::Range;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use super::{Signature, Spec};
use crate::error::clip;
use crate::formula::{self, Formula, SyntaxError};
use crate::limits::{MAX_COST, MAX_TEXT_BYTES};
use crate::{Error, Result, text};

type Key<'i> = Spanned<DeString<'i>>;
type Value<'i> = Spanned<DeValue<'i>>;

const SECTIONS: [&str; 4] = ["components", "rules", "assumptions", "costs"];

impl Spec {
    /// Reads a spec file in UTF-8, UTF-16 or Windows-1252.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        read(&text::read_text(path)?).map_err(|error| error.in_file(path.display()))
    }

    /// Reads the text of a spec file.
    pub fn parse(toml: &str) -> Result<Self> {
        check_size(toml.len())?;
        read(&text::decode(toml.as_bytes()))
    }
}

pub(super) fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_TEXT_BYTES { Err(Error::limit("the spec is past the size limit of 16 MiB")) } else { Ok(()) }
}

fn read(text: &str) -> Result<Spec> {
    let document = DeTable::parse(text).map_err(|cause| syntax_error(text, &cause))?.into_inner();
    let mut reader = Reader { text, signature: Signature::default() };
    for key in document.keys() {
        reader.check_key(key, &SECTIONS)?;
    }
    let section = |name: &str| document.get(name);
    let required = |name: &str, example: &str| {
        section(name)
            .ok_or_else(|| Error::invalid(format!("the spec has no {name}")).with_help(format!("add {example}")))
    };
    reader.components(required("components", "`[components.name]`, and under it `outputs = [\"a\", \"b\"]`")?)?;
    let rules = required("rules", "`[rules]`, and under it `name = \"G !(a & b)\"`")?;
    let mut formulas = Vec::new();
    for (table, is_assumption) in [(Some(rules), false), (section("assumptions"), true)] {
        let Some(table) = table else { continue };
        for (name, value) in reader.table(table, "a table of `name = \"formula\"`")? {
            formulas.push((name.get_ref().to_string(), is_assumption, reader.formula(value)?));
        }
    }
    if let Some(costs) = section("costs") {
        reader.costs(costs)?;
    }
    Ok(Spec::new(reader.signature, formulas))
}

fn syntax_error(text: &str, cause: &toml::de::Error) -> Error {
    let error = Error::invalid(format!("this is not TOML: {}", cause.message()));
    let Some(span) = cause.span() else { return error };
    let start = text.floor_char_boundary(span.start);
    let line = text[text[..start].rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or_default();
    let help = if line.contains(['“', '”', '‘', '’']) {
        Some("use straight quotes (\"), not curly ones")
    } else if line.contains('\u{a0}') {
        Some("this line has a no-break space, as text from a web page may; type an ordinary one")
    } else if line.starts_with("```") {
        Some("remove the code fence")
    } else if cause.message().contains("duplicate") {
        Some("each name may appear once in its table")
    } else if line.contains('=') && !line.contains(['"', '\'']) {
        Some("formulas and names go in quotes: `rule = \"G !(a & b)\"`, `outputs = [\"a\"]`")
    } else if !text.contains('=') {
        Some("if this is the trace, name the spec first and the trace second")
    } else {
        None
    };
    error.at(text, span).or_help(help.map(str::to_owned))
}

struct Reader<'a> {
    text: &'a str,
    signature: Signature,
}

impl Reader<'_> {
    fn expected(&self, what: &str, value: &Value) -> Error {
        Error::invalid(format!("expected {what}, found this {}", value.get_ref().type_str()))
            .at(self.text, value.span())
    }

    fn table<'v, 'i>(&self, value: &'v Value<'i>, what: &str) -> Result<&'v DeTable<'i>> {
        value.get_ref().as_table().ok_or_else(|| self.expected(what, value))
    }

    fn check_key(&self, key: &Key, known: &[&str]) -> Result<()> {
        let name: &str = key.get_ref();
        if known.contains(&name) {
            return Ok(());
        }
        let known = known.iter().copied();
        let help = text::suggest(name, known.clone())
            .unwrap_or_else(|| format!("the keys here are {}", text::quoted_list(known)));
        Err(Error::invalid(format!("unknown key `{}`", clip(name))).with_help(help).at(self.text, key.span()))
    }

    fn components(&mut self, section: &Value) -> Result<()> {
        let mut propositions = Vec::new();
        for (key, component) in self.table(section, "tables such as `[components.name]`")? {
            let name: &str = key.get_ref();
            if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
                let error = Error::invalid(format!("`{}` cannot name a component", clip(name)));
                return Err(error.with_help("use letters, digits, `_` and `-`").at(self.text, key.span()));
            }
            let owner = self.signature.declared.add_component(name);
            for (key, list) in self.table(component, "a table `[components.name]` with `outputs` and `inputs`")? {
                self.check_key(key, &["outputs", "inputs"])?;
                let names = list.get_ref().as_array().ok_or_else(|| self.expected("a list such as `[\"a\"]`", list))?;
                for item in names.iter() {
                    let name = item.get_ref().as_str().ok_or_else(|| self.expected("a name in quotes", item))?;
                    propositions.push((item.span(), name, owner, key.get_ref() == "inputs"));
                }
            }
        }
        // Dotted keys can interleave the components, and it is the order in the file that counts.
        propositions.sort_by_key(|(span, ..)| span.start);
        for (span, name, owner, is_input) in propositions {
            self.signature.declared.declare(name, owner, is_input).map_err(|error| error.at(self.text, span))?;
        }
        Ok(())
    }

    fn formula(&mut self, value: &Value) -> Result<Formula> {
        let source = value.get_ref().as_str().ok_or_else(|| self.expected("a formula in quotes", value))?;
        let Signature { declared, formulas } = &mut self.signature;
        formula::parse(source, declared, formulas).map_err(|SyntaxError { error, span }| {
            let [start, end] = [span.start, span.end].map(|offset| position_in_string(self.text, value.span(), offset));
            error.at(self.text, start..end)
        })
    }

    fn costs(&mut self, section: &Value) -> Result<()> {
        for (key, value) in self.table(section, "a table of `name = cost`")? {
            let at_key = |error: Error| error.at(self.text, key.span());
            if value.get_ref().is_table() {
                return Err(at_key(Error::invalid("a name with a dot needs quotes here, as in `\"pump.on\" = 5`")));
            }
            let index = self.signature.declared.find(key.get_ref()).map_err(at_key)?;
            let cost = value.get_ref().as_integer().and_then(|n| u64::from_str_radix(n.as_str(), n.radix()).ok());
            let proposition = &mut self.signature.declared.propositions[index as usize];
            if proposition.is_input {
                let error =
                    Error::invalid(format!("`{}` is an input, so it is never flipped", clip(&proposition.name)));
                return Err(at_key(error.with_help("remove its cost, or move it to `outputs`")));
            }
            proposition.cost = cost.filter(|cost| (1..=MAX_COST).contains(cost)).ok_or_else(|| {
                Error::invalid("a cost is a positive integer, at most 1,000,000,000,000").at(self.text, value.span())
            })?;
        }
        Ok(())
    }
}

/// Where in the file the byte at `offset` of a TOML string's value is written, escapes and all.
fn position_in_string(text: &str, string: Range<usize>, offset: usize) -> usize {
    let raw = &text[string.clone()];
    let has_escapes = raw.starts_with('"');
    let mut rest = match raw.strip_prefix("\"\"\"").or(raw.strip_prefix("'''")) {
        Some(lines) => lines.strip_prefix('\n').unwrap_or(lines),
        None => &raw[1..],
    };
    let mut decoded = 0;
    while let Some(c) = rest.chars().next() {
        let escape = rest.strip_prefix('\\').filter(|_| has_escapes);
        if let Some(after) = escape.filter(|after| after.starts_with(char::is_whitespace)) {
            rest = after.trim_start();
            continue;
        }
        if decoded >= offset {
            break;
        }
        let (written, value) = match escape.and_then(|after| after.bytes().next()) {
            None => (c.len_utf8(), c),
            Some(kind) => {
                let digits = [(b'x', 2), (b'u', 4), (b'U', 8)].iter().find(|hex| hex.0 == kind).map_or(0, |hex| hex.1);
                let code = u32::from_str_radix(&rest[2..2 + digits], 16).ok().and_then(char::from_u32);
                (2 + digits, code.unwrap_or(' '))
            }
        };
        rest = &rest[written..];
        decoded += value.len_utf8();
    }
    string.end - rest.len()
}
