//! A spec made of one formula, with no file.

use rustc_hash::FxHashSet;

use super::file::check_size;
use super::{Declarations, Signature, Spec};
use crate::formula::{self, Names, SyntaxError};
use crate::{Result, text};

/// Builds a [`Spec`] from one formula. Its rule is named `formula`.
///
/// By default each proposition is an output of its own component, in order of first appearance.
///
/// ```
/// let spec = denforce::FormulaSpec::new("G(request -> F[0,3] grant)").inputs(["request"]).build()?;
/// assert_eq!(spec.components().len(), 2);
/// # Ok::<(), denforce::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FormulaSpec {
    formula: String,
    components: Option<Vec<Vec<String>>>,
    inputs: Vec<String>,
    known: Vec<String>,
}

impl FormulaSpec {
    /// Starts from the text of a formula.
    pub fn new(formula: impl Into<String>) -> Self {
        Self { formula: formula.into(), components: None, inputs: Vec::new(), known: Vec::new() }
    }

    /// Declares the propositions of each component. The components are named `c1`, `c2` and so on.
    #[must_use]
    pub fn components(mut self, components: impl IntoIterator<Item: IntoIterator<Item: Into<String>>>) -> Self {
        self.components = Some(components.into_iter().map(owned).collect());
        self
    }

    /// Makes these propositions inputs.
    #[must_use]
    pub fn inputs(mut self, inputs: impl IntoIterator<Item: Into<String>>) -> Self {
        self.inputs = owned(inputs);
        self
    }

    /// Names that count as declared if the formula uses them, such as the header of a trace.
    /// They decide whether `Fuel` is a name or `F uel`.
    #[must_use]
    pub(crate) fn known_names(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.known = owned(names);
        self
    }

    /// Parses the formula.
    pub fn build(&self) -> Result<Spec> {
        check_size(self.formula.len())?;
        let mut signature = Signature::default();
        let Signature { declared, formulas } = &mut signature;
        let root = match &self.components {
            Some(components) => {
                for (index, names) in components.iter().enumerate() {
                    let component = declared.add_component(&format!("c{}", index + 1));
                    for name in names {
                        declared.declare(name, component, false)?;
                    }
                }
                formula::parse(&self.formula, declared, formulas)
            }
            None => formula::parse(&self.formula, &mut self.open_names(declared), formulas),
        }
        .map_err(|SyntaxError { error, span }| error.at(&self.formula, span))?;
        for input in &self.inputs {
            // An input that the formula does not mention is harmless if the trace has it.
            if declared.is_declared(input) || !self.known.contains(input) {
                let index = declared.find(input)?;
                declared.propositions[index as usize].is_input = true;
            }
        }
        Ok(Spec::new(signature, vec![("formula".to_owned(), false, root)]))
    }

    fn open_names<'a>(&self, declared: &'a mut Declarations) -> OpenNames<'a> {
        let mut known: FxHashSet<_> = self.known.iter().chain(&self.inputs).map(|name| text::composed(name)).collect();
        let loosely_known: FxHashSet<_> = known.iter().map(|name| text::folded(name)).collect();
        for word in formula::words(&self.formula).filter(|word| !formula::is_keyword(word)) {
            // With nothing else to go by, `GFp0` is `G F p0`, while `Green` and `Go` stay names.
            let rest = word.trim_start_matches(['F', 'G', 'X']);
            let is_name = rest == word || loosely_known.contains(&text::folded(word));
            let is_variable = rest.starts_with(|c: char| c.is_ascii_lowercase() && c != 'o')
                && rest[1..].bytes().all(|byte| byte.is_ascii_digit());
            if is_name || is_variable {
                known.insert(text::composed(if is_name { word } else { rest }));
            }
        }
        OpenNames { declared, known }
    }
}

fn owned(names: impl IntoIterator<Item: Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

/// Declares each name where it first appears.
struct OpenNames<'a> {
    declared: &'a mut Declarations,
    known: FxHashSet<String>,
}

impl Names for OpenNames<'_> {
    fn is_declared(&self, name: &str) -> bool {
        self.known.contains(&text::composed(name))
    }

    fn resolve(&mut self, name: &str) -> Result<u32> {
        if let Some(index) = self.declared.get(name) {
            return Ok(index);
        }
        let component = self.declared.add_component(name);
        self.declared.declare(name, component, false)
    }
}
