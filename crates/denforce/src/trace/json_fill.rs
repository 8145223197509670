//! Adds the signals that a JSON row lacks, in the shape that the trace has: flat keys, objects or arrays.

use std::collections::BTreeMap;
use std::ops::Range;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::columns::Columns;
use super::json::{self, Container, Nesting};
use super::row::Row;
use crate::text::{self, clip};
use crate::{Error, Result};

/// New values are nested no deeper than this.
const DEEPEST: usize = 8;

/// Bytes of a row, and what replaces them.
pub(super) type Edit = (Range<usize>, Vec<u8>);

/// How the rows so far have written nested names.
#[derive(Clone, Default)]
pub(super) struct JsonStyle {
    has_nested_objects: bool,
    /// The arrays and families whose members were last written as flat keys, such as `"lamp[2]"`.
    flat_arrays: FxHashSet<String>,
}

impl JsonStyle {
    pub fn learn(&mut self, row: &Row, containers: &[Container], columns: &Columns) {
        self.has_nested_objects |= containers.iter().any(|container| !container.is_array);
        let mut array_depths = vec![0; row.cells.len()];
        for array in containers.iter().filter(|container| container.is_array) {
            for position in array.entries.clone() {
                array_depths[position] += 1;
            }
            self.flat_arrays.remove(&without_indices(&array.name));
        }
        for (cell, depth) in row.cells.iter().zip(array_depths) {
            let Some(index) = cell.proposition else { continue };
            // The outer indices are those that arrays gave.
            let name = columns.name(index);
            let array_ends = name.match_indices('[').filter(|&(cut, _)| !name[..cut].ends_with(']'));
            for (cut, _) in array_ends.skip(depth) {
                self.flat_arrays.insert(without_indices(&name[..cut]));
            }
        }
    }

    fn is_flat(&self, array: &str) -> bool {
        self.flat_arrays.contains(&without_indices(array))
    }
}

/// The same for an array in all members of a family: `robot.lamp` for `robot[2].lamp`.
fn without_indices(name: &str) -> String {
    let parts: String = name.split(['[', ']']).step_by(2).collect();
    text::squeezed(&parts)
}

/// One level on the way from a JSON value down to a signal.
#[derive(Clone, Copy)]
enum Segment<'a> {
    Key(&'a str),
    Element { array: &'a str, position: usize },
}

/// A value to add, and the way to it.
struct Addition<'a> {
    path: &'a [Segment<'a>],
    value: &'a [u8],
}

/// A part of a row that can take more values.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Target {
    Object(Range<usize>),
    Array {
        span: Range<usize>,
        length: usize,
        is_flat: bool,
    },
    /// A `null` or another missing value, where an object or array should be.
    Null(Range<usize>),
}

pub(super) struct JsonFill<'a> {
    pub columns: &'a Columns,
    pub style: &'a JsonStyle,
    /// Whether a cell has the mark of a missing value.
    pub is_missing: &'a dyn Fn(&[u8]) -> bool,
    /// The value of a signal that is written only because a later element of its array is.
    pub padding: &'a dyn Fn(usize) -> Vec<u8>,
}

impl<'a> JsonFill<'a> {
    /// The edits that give these signals these values.
    pub fn edits(&self, row: &Row, containers: &[Container], values: &[(usize, Vec<u8>)]) -> Result<Vec<Edit>> {
        let mut targets = FxHashMap::default();
        for container in containers {
            targets.insert(text::squeezed(&container.name), Self::target_of(container, row));
        }
        let mut wrong_cells = FxHashMap::default();
        for (position, (cell, name)) in row.cells.iter().zip(&row.names).enumerate() {
            if cell.proposition.is_some() || !self.columns.is_parent(name) {
                continue;
            }
            if (self.is_missing)(row.cell(cell)) {
                targets.insert(text::squeezed(name), Target::Null(cell.span.clone()));
            } else {
                wrong_cells.insert(text::squeezed(name), position);
            }
        }

        let whole_row = row.text.len() - row.text.trim_ascii_start().len()..row.text.trim_ascii_end().len();
        let mut paths: IndexMap<_, Vec<_>> = IndexMap::new();
        for (index, value) in values {
            let name = self.columns.name(*index);
            let mut found = None;
            for (cut, _) in name.rmatch_indices(['.', '[']) {
                let parent = text::squeezed(&name[..cut]);
                if let Some(&position) = wrong_cells.get(&parent) {
                    let holder = clip(&row.names[position]);
                    let message = format!("`{}` is missing, as `{holder}` holds no value of that name", clip(name));
                    return Err(row.error_at(position, Error::invalid(message)));
                }
                if found.is_none()
                    && let Some(target) = targets.get(&parent)
                {
                    found = self.path_in(target, name, cut).map(|path| (target.clone(), path));
                }
            }
            let (target, path) = found.unwrap_or_else(|| (Target::Object(whole_row.clone()), self.keys(name, 0)));
            paths.entry(target).or_default().push((path, value));
        }

        let mut edits = Vec::new();
        for (target, paths) in &paths {
            let additions: Vec<_> = paths.iter().map(|(path, value)| Addition { path, value }).collect();
            edits.push(self.edit(row, target, additions));
        }
        Ok(edits)
    }

    fn target_of(container: &Container, row: &Row) -> Target {
        let span = container.span.clone();
        if !container.is_array {
            return Target::Object(span);
        }
        let elements = json::elements(&row.text[span.clone()]);
        let is_flat = !elements.is_empty() && !elements.iter().any(|element| element.get().starts_with('['));
        Target::Array { span, length: elements.len(), is_flat }
    }

    /// The way from a target, whose name is `name[..cut]`, to the signal. None if it cannot hold that.
    fn path_in(&self, target: &Target, name: &'a str, cut: usize) -> Option<Vec<Segment<'a>>> {
        let is_key = name[cut..].starts_with('.');
        match *target {
            Target::Object(_) | Target::Null(_) if is_key => Some(self.keys(name, cut + 1)),
            Target::Null(_) => self.elements(name, cut, first_index_end(name, cut)?),
            Target::Array { length, is_flat, .. } if !is_key => {
                let all_indices_end = name[cut..].find('.').map_or(name.len(), |dot| cut + dot);
                let path =
                    self.elements(name, cut, if is_flat { all_indices_end } else { first_index_end(name, cut)? })?;
                matches!(path[0], Segment::Element { position, .. } if position >= length).then_some(path)
            }
            _ => None,
        }
    }

    /// The way from an object to the signal, whose name goes on at `start`.
    fn keys(&self, name: &'a str, start: usize) -> Vec<Segment<'a>> {
        for (cut, mark) in name.match_indices(['.', '[']).take(DEEPEST).filter(|&(cut, _)| cut > start) {
            let parent = &name[..cut];
            if self.columns.spec.find(parent).is_some() {
                break;
            }
            let rest = match mark {
                "." if self.style.has_nested_objects => Some(self.keys(name, cut + 1)),
                "." => continue,
                _ => first_index_end(name, cut).and_then(|end| self.elements(name, cut, end)),
            };
            let Some(rest) = rest else { break };
            return [vec![Segment::Key(&name[start..cut])], rest].concat();
        }
        vec![Segment::Key(&name[start..])]
    }

    /// The way from an array to the signal, in whose name `start..end` says which element it is in.
    fn elements(&self, name: &'a str, start: usize, end: usize) -> Option<Vec<Segment<'a>>> {
        let array = &name[..start];
        if self.style.is_flat(array) || array.matches('[').count() >= DEEPEST {
            return None;
        }
        let position = self.columns.position_in(array, &name[start..end])?;
        let rest = match name[end..].chars().next() {
            None => Vec::new(),
            Some('.') => self.keys(name, end + 1),
            Some(_) => self.elements(name, end, first_index_end(name, end)?)?,
        };
        Some([vec![Segment::Element { array, position }], rest].concat())
    }

    fn edit(&self, row: &Row, target: &Target, additions: Vec<Addition>) -> Edit {
        let mut text = Vec::new();
        match target {
            Target::Null(span) => {
                self.push_value(additions, &mut text);
                (span.clone(), text)
            }
            Target::Object(span) => {
                if !row.text[span.start + 1..span.end - 1].trim_ascii().is_empty() {
                    text.push(b',');
                }
                self.push_members(additions, &mut text);
                (span.end - 1..span.end - 1, text)
            }
            Target::Array { span, length, .. } => {
                self.push_elements(additions, *length, &mut text);
                (span.end - 1..span.end - 1, text)
            }
        }
    }

    fn push_value(&self, additions: Vec<Addition>, out: &mut Vec<u8>) {
        match additions[0].path.first() {
            None => out.extend(additions[0].value),
            Some(Segment::Key(_)) => {
                out.push(b'{');
                self.push_members(additions, out);
                out.push(b'}');
            }
            Some(Segment::Element { .. }) => {
                out.push(b'[');
                self.push_elements(additions, 0, out);
                out.push(b']');
            }
        }
    }

    fn push_members(&self, additions: Vec<Addition>, out: &mut Vec<u8>) {
        let mut members: IndexMap<_, Vec<_>> = IndexMap::new();
        for Addition { path, value } in additions {
            if let [Segment::Key(key), rest @ ..] = path {
                // One key cannot be both an object and an array.
                let kind = rest.first().map(std::mem::discriminant);
                members.entry((*key, kind)).or_default().push(Addition { path: rest, value });
            }
        }
        for (position, ((key, _), additions)) in members.into_iter().enumerate() {
            if position > 0 {
                out.push(b',');
            }
            json::push_string(key, out);
            out.push(b':');
            self.push_value(additions, out);
        }
    }

    /// Continues an array that has `length` elements.
    fn push_elements(&self, additions: Vec<Addition>, mut length: usize, out: &mut Vec<u8>) {
        let mut elements: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for Addition { path, value } in additions {
            if let [Segment::Element { array, position }, rest @ ..] = path {
                elements.entry((*position, *array)).or_default().push(Addition { path: rest, value });
            }
        }
        for ((position, array), additions) in elements {
            for skipped in length..position {
                if skipped > 0 {
                    out.push(b',');
                }
                match additions[0].path.first() {
                    Some(Segment::Key(_)) => out.extend(b"{}"),
                    Some(Segment::Element { .. }) => out.extend(b"[]"),
                    None => {
                        let name = self.columns.element(array, skipped, false).unwrap_or_default();
                        out.extend(self.columns.spec.find(&name).map_or(b"null".to_vec(), self.padding));
                    }
                }
            }
            if position > 0 {
                out.push(b',');
            }
            self.push_value(additions, out);
            length = position + 1;
        }
    }
}

/// Where the index that starts at `start` ends.
fn first_index_end(name: &str, start: usize) -> Option<usize> {
    name[start..].find(']').map(|bracket| start + bracket + 1)
}
