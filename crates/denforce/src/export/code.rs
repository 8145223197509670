//! Pieces of C text.

/// The lines of a function's body. One that ends with `{` opens a block, and one that starts with `}` closes it.
#[derive(Default)]
pub(super) struct Body {
    pub lines: Vec<String>,
}

impl Body {
    pub fn add(&mut self, line: impl Into<String>) {
        self.lines.push(line.into());
    }

    pub fn append(&mut self, other: Self) {
        self.lines.extend(other.lines);
    }
}

/// A part of the source file that is left out unless something after it uses its name.
pub(super) struct Definition {
    pub name: &'static str,
    pub text: String,
}

/// A member of one of the state's structs.
pub(super) struct Member {
    pub declaration: String,
    /// At most, with any padding that it may cause.
    pub size: usize,
}

impl Member {
    pub fn new(declaration: impl Into<String>, size: usize) -> Self {
        Self { declaration: declaration.into(), size }
    }

    pub fn bytes(name: &str, count: usize) -> Self {
        Self::new(format!("uint8_t {name}[{count}];"), count)
    }
}

pub(super) fn total_size(members: &[Member]) -> usize {
    members.iter().map(|member| member.size).sum()
}

/// One to a line.
pub(super) fn declarations(members: &[Member]) -> String {
    members.iter().map(|member| format!("    {}\n", member.declaration)).collect()
}

pub(super) fn struct_type(name: &str, members: &[Member]) -> String {
    format!("typedef struct {{\n{}}} {name};\n\n", declarations(members))
}

/// Whether the text has this identifier, other than as the name of a member.
pub(super) fn mentions(text: &str, word: &str) -> bool {
    let is_in_identifier = |c: char| c.is_ascii_alphanumeric() || c == '_';
    text.match_indices(word).any(|(at, _)| {
        let before = &text[..at];
        let after = &text[at + word.len()..];
        !before.ends_with(is_in_identifier) && !before.ends_with(['>', '.']) && !after.starts_with(is_in_identifier)
    })
}
