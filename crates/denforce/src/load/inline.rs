//! A spec made of one formula, with no file.

use rustc_hash::FxHashSet;

use super::definitions;
use super::document::{Document, Place};
use super::options::SpecOptions;
use crate::expand::{Expander, OpenNames};
use crate::formula::Function;
use crate::syntax::{self, Id, Start, Syntax, Tree};
use crate::{Result, Spec, Type, text};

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
    options: SpecOptions,
}

impl FormulaSpec {
    /// Starts from the text of a formula.
    pub fn new(formula: impl Into<String>) -> Self {
        Self {
            formula: formula.into(),
            components: None,
            inputs: Vec::new(),
            known: Vec::new(),
            options: SpecOptions::default(),
        }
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

    /// Gives definitions for the formula to use, and the budget for expanding it.
    #[must_use]
    pub fn options(mut self, options: SpecOptions) -> Self {
        self.options = options;
        self
    }

    /// Parses the formula. A name that is compared with a number is a real.
    pub fn build(&self) -> Result<Spec> {
        let (meter, source) = self.options.begin(&self.formula)?;
        let source =
            *blake3::hash(&crate::wire::encode(&(source, &self.components, &self.inputs, &self.known))).as_bytes();
        let mut document = Document::new(&self.formula);
        document.words.names = match &self.components {
            Some(components) => components.iter().flatten().map(|name| text::composed(name)).collect(),
            None => self.open_names(),
        };
        let definitions = definitions::read(&mut document, None, &self.options.settings, true)?;
        let root = document.parse(&self.formula, Place::Alone(None), Start::Expression, &[])?;
        let reals = reals(&document.tree, root);
        let mut expander = Expander::new(&document.tree, &definitions, &document.words.values, &meter);
        expander.parts.source = source;
        let declared = &mut expander.parts.declared;
        for (index, names) in self.components.iter().flatten().enumerate() {
            let component = declared.add_component(&format!("c{}", index + 1), None);
            for name in names {
                let is_real = reals.contains(&text::composed(name.split('[').next().unwrap_or(name)));
                let is_input = self.inputs.iter().any(|input| text::composed(input) == text::composed(name));
                declared.declare(name, component, is_input, if is_real { Type::Real } else { Type::Bool })?;
            }
        }
        let inputs = self.inputs.iter().map(|input| text::composed(input)).collect();
        expander.open_names = self.components.is_none().then_some(OpenNames { reals, inputs });
        expander.is_inline = true;
        expander.rule("formula", false, root).map_err(|fault| document.locate(fault))?;
        let mut parts = expander.parts;
        for input in &self.inputs {
            // An input that the formula does not mention is harmless if the trace has it.
            if parts.declared.get(input).is_some() || !self.known.contains(input) {
                let index = parts.declared.find(input)?;
                parts.declared.propositions[index as usize].is_input = true;
            }
        }
        Ok(Spec::new(parts))
    }

    fn open_names(&self) -> FxHashSet<String> {
        let mut known: FxHashSet<_> = self.known.iter().chain(&self.inputs).map(|name| text::composed(name)).collect();
        let loosely_known: FxHashSet<_> = known.iter().map(|name| text::folded(name)).collect();
        for word in syntax::words(&self.formula).filter(|word| !syntax::is_keyword(word)) {
            // With nothing else to go by, `GFp0` is `G F p0`, while `Green` and `Go` stay names.
            let rest = word.trim_start_matches(['F', 'G', 'X']);
            let is_name = rest == word || loosely_known.contains(&text::folded(word));
            let is_variable = rest.starts_with(|c: char| c.is_ascii_lowercase() && c != 'o')
                && rest[1..].bytes().all(|byte| byte.is_ascii_digit());
            if (is_name || is_variable) && word.parse::<f64>().ok().is_none_or(|_| !word.starts_with('.')) {
                known.insert(text::composed(if is_name { word } else { rest }));
            }
        }
        known
    }
}

fn owned(names: impl IntoIterator<Item: Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

/// The names, without indices, that are compared with numbers. In `a + b <= 1` and `a != b` none is.
fn reals(tree: &Tree, root: Id) -> FxHashSet<String> {
    let mut reals = FxHashSet::default();
    for id in tree.within(root) {
        match *tree.syntax(id) {
            Syntax::Compare(comparison, left, right) => {
                let is_measured =
                    |name, other| is_name(tree, name) && (is_number(tree, other) || !comparison.is_equality());
                let sides = [Arithmetic::of(tree, left), Arithmetic::of(tree, right)];
                if is_measured(left, right) || is_measured(right, left) || sides.iter().any(|side| side.needs_reals) {
                    reals.extend(sides.into_iter().flat_map(|side| side.names));
                }
            }
            Syntax::Member(term, _) => {
                let side = Arithmetic::of(tree, term);
                if is_name(tree, term) || side.needs_reals {
                    reals.extend(side.names);
                }
            }
            _ => {}
        }
    }
    reals
}

/// What one side of a comparison does with names.
struct Arithmetic {
    names: Vec<String>,
    /// Whether it does more than count the true ones.
    needs_reals: bool,
}

impl Arithmetic {
    fn of(tree: &Tree, side: Id) -> Self {
        let mut found = Self { names: Vec::new(), needs_reals: false };
        let mut stack = vec![side];
        while let Some(id) = stack.pop() {
            match tree.syntax(id) {
                Syntax::Name(name) | Syntax::Quoted(name) => found.names.push(text::composed(name)),
                Syntax::Decimal(_) => found.needs_reals = true,
                &(Syntax::Index(inner, _) | Syntax::Binder(_, _, inner)) => stack.push(inner),
                Syntax::Call(name, arguments) if &**name == "if" => stack.extend(&arguments[1..]),
                Syntax::Call(name, arguments) if &**name == "prev" => stack.extend(arguments),
                Syntax::Call(name, arguments) if is_function_of_reals(name) => {
                    found.needs_reals = true;
                    stack.extend(arguments);
                }
                term @ (Syntax::Add(_) | Syntax::Negate(_) | Syntax::Product(..)) => stack.extend(term.operands()),
                _ => {}
            }
        }
        found
    }
}

fn is_function_of_reals(name: &str) -> bool {
    ["abs", "min", "max"].contains(&name) || Function::OF_FLOATS.iter().any(|&(_, known)| known == name)
}

/// Whether it is one signal, now or earlier.
fn is_name(tree: &Tree, mut id: Id) -> bool {
    while let Syntax::Call(name, arguments) = tree.syntax(id)
        && &**name == "prev"
    {
        id = arguments[0];
    }
    matches!(tree.syntax(id), Syntax::Name(_) | Syntax::Quoted(_) | Syntax::Index(..))
}

fn is_number(tree: &Tree, id: Id) -> bool {
    matches!(
        tree.syntax(id),
        Syntax::Integer(_) | Syntax::Duration(_) | Syntax::Add(_) | Syntax::Negate(_) | Syntax::Product(..)
    )
}
