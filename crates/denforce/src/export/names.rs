//! Users' names as C identifiers, comments and strings.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::cells::{Cell, Cells};
use super::prefix;
use crate::text::clip;
use crate::{Error, Result, Spec, Type};

/// The keywords of C and C++, and the lower-case macros of the usual headers and compilers.
const TAKEN: &str = "alignas alignof and and_eq asm assert auto bitand bitor bool break case catch char char8_t char16_t char32_t class compl complex \
    concept const const_cast consteval constexpr constinit continue co_await co_return co_yield decltype default delete do double dynamic_cast else \
    enum errno explicit export extern false far float for friend goto i386 if imaginary inline int linux long math_errhandling mutable namespace near new \
    noexcept noreturn not not_eq nullptr offsetof operator or or_eq private protected public register reinterpret_cast requires restrict return short \
    signed sizeof static static_assert static_cast stderr stdin stdout struct sun switch template this thread_local throw true try typedef typeid \
    typename typeof typeof_unqual union unix unsigned using virtual void volatile while xor xor_eq";
/// With a prefix and a number, that stays within the 63 characters that C99 tells apart.
const LONGEST: usize = 36;

/// What the header calls the user's things.
pub(super) struct Names {
    pub prefix: String,
    /// The one whose node is exported, if it is not the whole system.
    pub component: Option<usize>,
    /// The exported signals, by index in the spec, and the struct of their values.
    pub signals: Vec<usize>,
    pub cells: Cells,
    /// For each enum type.
    pub enums: IndexMap<Type, EnumConstants>,
}

pub(super) struct EnumConstants {
    /// The first signal of the type, after which they are named.
    pub signal: usize,
    /// The macro for each value.
    pub macros: Vec<String>,
}

impl Names {
    pub fn new(spec: &Spec, prefix: &str, component: Option<usize>) -> Result<Self> {
        let signals = match component {
            Some(component) => spec.components()[component].propositions().to_vec(),
            None => (0..spec.propositions().len()).collect(),
        };
        if signals.is_empty() {
            return Err(Error::invalid("there is no signal to enforce, and C has no empty struct"));
        }
        prefix::check(prefix)?;

        // A node's members need not repeat its name.
        let own = component.map_or(String::new(), |component| format!("{}.", spec.components()[component].name()));
        let mut cells = Cells { name: "$name_signals".to_owned(), members: Vec::new() };
        let mut member_names = Distinct::default();
        let mut macro_names = Distinct::default();
        let mut enums = IndexMap::new();
        for &index in &signals {
            let signal = &spec.propositions()[index];
            let name = signal.name().strip_prefix(&own).unwrap_or(signal.name());
            cells.members.push(Cell { name: member_names.take(identifier(name)), kind: signal.kind().clone() });
            if let Type::Enum(values) = signal.kind()
                && !enums.contains_key(signal.kind())
            {
                let macros = values.iter().map(|value| macro_names.take(enum_macro(prefix, name, value))).collect();
                enums.insert(signal.kind().clone(), EnumConstants { signal: index, macros });
            }
        }
        Ok(Self { prefix: prefix.to_owned(), component, signals, cells, enums })
    }

    /// Fills in `$name` and `$NAME`.
    pub fn fill(&self, template: &str) -> String {
        prefix::fill(template, &self.prefix)
    }
}

/// For the value `red` of `north.light[2]`, it is `PREFIX_LIGHT_IS_RED`.
fn enum_macro(prefix: &str, signal: &str, value: &str) -> String {
    let last_part = signal.rsplit('.').next().unwrap_or(signal);
    let stem = identifier(last_part.split('[').next().unwrap_or(last_part));
    format!("{prefix}_{}_IS_{}", stem.trim_end_matches('_'), identifier(value).trim_end_matches('_')).to_uppercase()
}

/// In lower case, as a name in capitals could be anybody's macro.
pub(super) fn identifier(text: &str) -> String {
    let spell = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.to_ascii_lowercase().to_string(),
        _ if c.is_alphanumeric() => format!("_u{:x}_", u32::from(c)),
        _ => "_".to_owned(),
    };
    let spelled: String = text.chars().map(spell).collect();
    let mut name = Vec::from_iter(spelled.split('_').filter(|word| !word.is_empty())).join("_");
    name.truncate(LONGEST);
    if !name.starts_with(|c: char| c.is_ascii_lowercase()) {
        name.insert(0, 'x');
    }
    if name.ends_with("_t") || TAKEN.split_whitespace().any(|word| word == name) { name + "_" } else { name }
}

/// Hands out names that differ from each other.
#[derive(Default)]
pub(super) struct Distinct(HashSet<String>);

impl Distinct {
    /// The name itself if it is free, and else the name with a number.
    pub fn take(&mut self, name: String) -> String {
        let mut candidate = name.clone();
        let mut number = self.0.len();
        while !self.0.insert(candidate.clone()) {
            number += 1;
            candidate = format!("{}_{number}", name.trim_end_matches('_'));
        }
        candidate
    }
}

/// Text for a comment. Nothing in it can end the comment, open one, continue a line, form a trigraph, or be taken for
/// a `$` mark of the templates.
pub(super) fn comment(text: &str) -> String {
    let mut safe = String::new();
    let mut last = ' ';
    for c in clip(text).chars() {
        if matches!((last, c), ('*', '/') | ('/', '*' | '/') | ('?', '?')) {
            safe.push(' ');
        }
        if (' '..='~').contains(&c) && !"\\$".contains(c) {
            safe.push(c);
        } else {
            safe += &format!("<U+{:04X}>", u32::from(c));
        }
        last = c;
    }
    safe
}

/// A string literal.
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
