//! Users' names as C identifiers, comments and strings.

use std::collections::HashSet;
use std::fmt::Write;

use indexmap::IndexMap;

use super::{Cells, Options, prefix};
use crate::text::clip;
use crate::{Result, Spec, Type};

/// The keywords of C and C++, and the lower-case macros of the usual headers and compilers.
const TAKEN: &str = "alignas alignof and and_eq asm assert auto bitand bitor bool break case catch char char8_t char16_t char32_t class compl complex \
    concept const const_cast consteval constexpr constinit continue co_await co_return co_yield decltype default delete do double dynamic_cast else \
    enum errno explicit export extern false far float for friend goto i386 if imaginary inline int linux long math_errhandling mutable namespace near new \
    noexcept noreturn not not_eq nullptr offsetof operator or or_eq private protected public register reinterpret_cast requires restrict return short \
    signed sizeof static static_assert static_cast stderr stdin stdout struct sun switch template this thread_local throw true try typedef typeid \
    typename typeof typeof_unqual union unix unsigned using virtual void volatile while xor xor_eq";
/// With a prefix and a number, that stays within the 63 characters that C99 tells apart.
const LONGEST: usize = 36;

pub(super) struct Names {
    pub prefix: String,
    /// The exported signals, by index in the spec, and the struct of their values.
    pub signals: Vec<usize>,
    pub cells: Cells,
    pub component: Option<usize>,
    /// For each enum type: a signal that has it, and the constant of each value.
    pub constants: IndexMap<Type, (usize, Vec<String>)>,
}

/// Lower case, as a name in capitals could be anybody's macro.
pub(super) fn identifier(text: &str) -> String {
    let spell = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.to_ascii_lowercase().to_string(),
        _ if c.is_alphanumeric() => format!("_u{:x}_", u32::from(c)),
        _ => "_".to_owned(),
    };
    let spelled: String = text.chars().map(spell).collect();
    let mut name = spelled.split('_').filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    name.truncate(LONGEST);
    if !name.starts_with(|c: char| c.is_ascii_lowercase()) {
        name.insert(0, 'x');
    }
    if name.ends_with("_t") || TAKEN.split_whitespace().any(|word| word == name) { name + "_" } else { name }
}

#[derive(Default)]
pub(super) struct Distinct(HashSet<String>);

impl Distinct {
    pub fn take(&mut self, name: String) -> String {
        let numbered = (self.0.len() + 1..).map(|number| format!("{}_{number}", name.trim_end_matches('_')));
        std::iter::once(name.clone())
            .chain(numbered)
            .find(|name| self.0.insert(name.clone()))
            .expect("some number is free")
    }
}

/// Nothing in it can end a comment, open one, continue a line or form a trigraph.
pub(super) fn comment(text: &str) -> String {
    let (mut safe, mut last) = (String::new(), ' ');
    for c in clip(text).chars() {
        if matches!((last, c), ('*', '/') | ('/', '*' | '/') | ('?', '?')) {
            safe.push(' ');
        }
        if (' '..='~').contains(&c) && !"\\$".contains(c) {
            safe.push(c)
        } else {
            _ = write!(safe, "<U+{:04X}>", u32::from(c))
        }
        last = c;
    }
    safe
}

pub(super) fn string(text: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b" _.[]-".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("\\{byte:03o}")
        }
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

impl Names {
    pub fn new(spec: &Spec, options: &Options, signals: Vec<usize>) -> Result<Self> {
        let prefix = options.name.clone();
        prefix::check(&prefix)?;
        let own =
            options.component.map_or(String::new(), |component| format!("{}.", spec.components()[component].name()));
        let (mut members, mut macros, mut constants) = (Distinct::default(), Distinct::default(), IndexMap::new());
        let mut cells = Cells { name: "$name_signals".to_owned(), members: Vec::new() };
        for &index in &signals {
            let signal = &spec.propositions()[index];
            let name = signal.name().strip_prefix(&own).unwrap_or(signal.name());
            cells.members.push((members.take(identifier(name)), signal.kind().clone()));
            if let Type::Enum(values) = signal.kind() {
                let stem = identifier(name.rsplit('.').next().and_then(|last| last.split('[').next()).unwrap_or(name));
                let constant = |value: &std::sync::Arc<str>| {
                    macros.take(
                        format!(
                            "{prefix}_{}_IS_{}",
                            stem.trim_end_matches('_'),
                            identifier(value).trim_end_matches('_')
                        )
                        .to_uppercase(),
                    )
                };
                constants
                    .entry(signal.kind().clone())
                    .or_insert_with(|| (index, values.iter().map(constant).collect()));
            }
        }
        Ok(Self { prefix, signals, cells, component: options.component, constants })
    }

    /// Fills in `$name` and `$NAME`.
    pub fn fill(&self, template: &str) -> String {
        prefix::fill(template, &self.prefix)
    }
}
