//! What can be set from outside when a spec is read.

use crate::limits::{MAX_TEXT_BYTES, Meter};
use crate::{Budget, Error, Result};

/// Replaces entries of a spec's `[let]`, and bounds the work of expanding it.
///
/// ```
/// let text = "let.n = 2 \n components.lamp = { for = 'i in 1 to n', outputs = ['on'] } \n rules = {}";
/// let spec = denforce::SpecOptions::default().set("n", "8").parse(text)?;
/// assert_eq!(spec.components().len(), 8);
/// # Ok::<(), denforce::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct SpecOptions {
    pub(super) settings: Vec<(String, String)>,
    budget: Budget,
}

impl SpecOptions {
    /// Replaces an entry of `[let]`. The value is read as TOML, or else as a string, which is an expression.
    #[must_use]
    pub fn set(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.settings.push((name.into(), value.into()));
        self
    }

    /// The budget for expanding families and binders.
    #[must_use]
    pub fn budget(mut self, budget: Budget) -> Self {
        self.budget = budget;
        self
    }

    /// Refuses a text that is too long. Else it gives a meter, and a hash of the text and the settings.
    pub(super) fn begin(&self, text: &str) -> Result<(Meter, [u8; 32])> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(Error::limit("the spec is past the size limit of 16 MiB"));
        }
        let meter = Meter::start(self.budget);
        meter.enter("expanding the components");
        Ok((meter, *blake3::hash(&crate::wire::encode(&(text, &self.settings))).as_bytes()))
    }
}
