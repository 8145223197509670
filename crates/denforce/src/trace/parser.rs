//! From the text of one row to its values.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use denforce_runtime::bits;

use super::cells;
use super::columns::{self, Clash, Columns};
use super::header::Header;
use super::json::{self, Container, Nesting};
use super::missing::Filler;
use super::notes::Notes;
use super::options::Options;
use super::row::{Cell, Row, Shape};
use super::values::Dialect;
use crate::text::{self, clip};
use crate::{Error, Result, Type};

/// What a reader and its writer share.
pub(super) struct Layout {
    pub columns: Columns,
    /// None for JSON.
    pub header: Option<Header>,
    pub is_one_array: bool,
    pub options: Options,
    /// The point or comma that separates thousands in this table, once that is known.
    pub thousands_mark: OnceLock<char>,
    /// Whether the reader has given its last row, so that the writer may close an array.
    pub has_ended: AtomicBool,
}

impl Layout {
    pub fn new(columns: Columns, header: Option<Header>, options: Options) -> Self {
        Self { columns, header, is_one_array: false, options, thousands_mark: OnceLock::new(), has_ended: false.into() }
    }
}

#[derive(Clone)]
pub(super) struct Parser {
    pub layout: Arc<Layout>,
    /// The header's names, or the last JSON row's, with their signals.
    pub names: Vec<String>,
    pub bound: Vec<Option<usize>>,
    /// The needed signals that are not among them.
    unbound: Vec<usize>,
    /// Whether any of them is a signal.
    pub has_signals: bool,
    /// The columns that flags name. In JSON they may be nested, as signals may.
    pub flag_columns: Vec<String>,
    /// The nested objects and arrays of the last JSON row.
    containers: Vec<Container>,
    /// Whether a table has had a row with every value, after which no signal can be absent throughout.
    has_seen_all: bool,
    pub filler: Filler,
    pub notes: Notes,
}

/// Opens the JSON objects that hold signals, or columns that flags name.
impl Nesting for Parser {
    fn is_parent(&self, name: &str) -> bool {
        let is_inside = |column: &String| column.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'));
        self.layout.columns.is_parent(name) || self.flag_columns.iter().any(is_inside)
    }

    fn element(&self, array: &str, position: usize, is_array: bool) -> Option<String> {
        self.layout.columns.element(array, position, is_array)
    }
}

impl Parser {
    /// `line` is that of the header, if there is one.
    pub fn new(layout: Layout, line: u64) -> Result<Self> {
        let signals = layout.columns.spec.propositions().len();
        let mut parser = Self {
            names: Vec::new(),
            bound: Vec::new(),
            unbound: layout.columns.needed.clone(),
            has_signals: false,
            flag_columns: Vec::new(),
            containers: Vec::new(),
            has_seen_all: false,
            filler: Filler::new(layout.options.missing, signals),
            notes: Notes::new(signals),
            layout: Arc::new(layout),
        };
        parser.bind_header(line)?;
        Ok(parser)
    }

    pub fn new_row(&self) -> Row {
        let mut dialect = self.layout.header.as_ref().map_or(Dialect::Json, |header| Dialect::table(header.delimiter));
        if let Some(&mark) = self.layout.thousands_mark.get() {
            dialect.use_thousands_mark(mark);
        }
        Row::new(self.layout.columns.spec.default_event(), dialect)
    }

    fn bind(&mut self, names: &[String]) -> Result<(), Clash> {
        let columns = &self.layout.columns;
        self.bound = columns.bind(names)?;
        self.unbound = columns.unbound(&self.bound);
        for (name, _) in names.iter().zip(&self.bound).filter(|(_, bound)| bound.is_none()) {
            if !self.unbound.is_empty() {
                self.notes.add_unknown_name(name);
            }
            if self.notes.extra_member.is_none() && columns.is_past_range(name) {
                self.notes.extra_member = Some(clip(name));
            }
        }
        self.has_signals = self.bound.iter().any(Option::is_some);
        names.clone_into(&mut self.names);
        Ok(())
    }

    fn bind_header(&mut self, line: u64) -> Result<()> {
        let layout = self.layout.clone();
        let Some(Header { names, has_title, .. }) = &layout.header else { return Ok(()) };
        self.notes.titled_header = has_title.then_some(line);
        self.bind(names)
            .map_err(|clash| Error::invalid(format!("the column {}", clash.why)).on_line(line, clash.position + 1))?;
        let mut absent: Vec<_> = self.unbound.iter().map(|&index| layout.columns.name(index)).collect();
        if layout.options.numbered && self.step_position().is_none() {
            absent.push("step");
        }
        let Some(first) = absent.first() else { return Ok(()) };
        let unknown = names.iter().zip(&self.bound).filter(|(_, bound)| bound.is_none()).map(|(name, _)| name.as_str());
        let found = text::quoted_list(names.iter().map(String::as_str));
        let help = match text::suggest(first, unknown) {
            _ if *first == "step" => "with saved state, a `step` column numbers the rows from 1".to_owned(),
            Some(guess) => format!("{guess} The header has {found}"),
            None if !self.has_signals && names.len() > 2 => {
                format!("the header has {found}; if each row gives one signal, pass `--long NAME,VALUE` and `--time`")
            }
            None => format!("the header has {found}"),
        };
        Err(Error::invalid(format!("the header has no column for {}", text::quoted_list(absent)))
            .on_line(line, names.len() + 1)
            .with_help(help))
    }

    fn step_position(&self) -> Option<usize> {
        self.names.iter().position(|name| name.eq_ignore_ascii_case("step"))
    }

    /// The position of a column that a flag names.
    pub fn column(&self, column: &str, flag: &str) -> Result<usize> {
        columns::find_column(&self.names, column).ok_or_else(|| {
            let names = self.names.iter().map(String::as_str);
            let help =
                text::suggest(column, names.clone()).unwrap_or_else(|| format!("it has {}", text::quoted_list(names)));
            Error::invalid(format!("the trace has no column `{}`, which {flag} names", clip(column))).with_help(help)
        })
    }

    /// The same in the row that was split last.
    pub fn cell_of(&self, row: &Row, column: &str, flag: &str) -> Result<usize> {
        let position = if row.shape == Shape::Array {
            Err(Error::invalid(format!("an array of names has no column for {flag}")))
        } else {
            self.column(column, flag)
        };
        position.map_err(|error| row.error_at(row.cells.len(), error))
    }

    /// Finds the cells of the row's text. False if the row goes on in the next line.
    #[inline]
    pub fn split(&mut self, row: &mut Row) -> Result<bool> {
        row.cells.clear();
        row.is_read = false;
        let Some(header) = &self.layout.header else {
            self.split_json(row)?;
            return Ok(true);
        };
        let mut bound = self.bound.iter();
        Ok(cells::split(&row.text, header.delimiter, |span| {
            row.cells.push(Cell { span, proposition: bound.next().copied().flatten() })
        }))
    }

    fn split_json(&mut self, row: &mut Row) -> Result<()> {
        let entries = json::parse(&row.text, self).map_err(|cause| json_error(row, &cause))?;
        row.shape = if entries.is_list { Shape::Array } else { Shape::Object };
        row.names = entries.names;
        let has_new_names = row.names != self.names;
        if has_new_names {
            self.bind(&row.names)
                .map_err(|clash| row.error_at_byte(entries.spans[clash.position].start, Error::invalid(clash.why)))?;
        }
        row.cells
            .extend(entries.spans.into_iter().zip(&self.bound).map(|(span, &proposition)| Cell { span, proposition }));
        if self.filler.fills() && (has_new_names || entries.containers.len() != self.containers.len()) {
            self.filler.json_style.learn(row, &entries.containers, &self.layout.columns);
        }
        self.containers = entries.containers;
        Ok(())
    }

    /// Reads the event, if the row is of the right length and has a value in each cell of a signal.
    #[inline]
    pub fn read_complete(&self, row: &mut Row) -> bool {
        let is_complete = self.read_cells(row) && (self.filler.marks.is_empty() || !self.has_hidden_value(row));
        row.is_read = is_complete && (self.has_signals || row.shape != Shape::Delimited);
        row.is_read
    }

    #[inline]
    fn read_cells(&self, row: &mut Row) -> bool {
        let Row { event, cells, text, dialect, .. } = row;
        let signals = self.layout.columns.spec.propositions();
        let mut is_complete = cells.len() == self.bound.len();
        event.words_mut().fill(0);
        for cell in cells.iter() {
            let Some(index) = cell.proposition else { continue };
            let cell = &text[cell.span.clone()];
            if event.cells.is_empty() || signals[index].kind == Type::Bool {
                let value = cells::value(cell);
                is_complete &= value.is_some();
                bits::set(event.words_mut(), index as u32, value == Some(true));
            } else if let Some(value) = self.filler.value(&signals[index], cell, *dialect) {
                event.cells[index] = value;
                let may_have_fraction = matches!(signals[index].kind, Type::Real | Type::Stepped(_));
                if may_have_fraction && !dialect.has_decimal_comma() && cell.contains(&b',') {
                    learn_decimal_comma(cell, dialect);
                }
            } else {
                is_complete = false;
            }
        }
        is_complete
    }

    fn has_hidden_value(&self, row: &Row) -> bool {
        row.cells.iter().any(|cell| {
            let kind = cell.proposition.map(|index| self.layout.columns.kind(index));
            kind.is_some_and(|kind| self.filler.marks.hides_value(kind, row.cell(cell), row.dialect))
        })
    }

    /// Whether a table's row has a value, or the mark of a missing one, for every signal, and at least one value.
    pub fn is_data(&self, row: &Row) -> bool {
        let is_valid = |cell: &Cell| {
            cell.proposition.is_none()
                || self.filler.marks.is_missing(row.cell(cell), row.dialect)
                || self.is_value(row, cell)
        };
        row.cells.len() == self.bound.len() && self.has_value(row) && row.cells.iter().all(is_valid)
    }

    fn is_value(&self, row: &Row, cell: &Cell) -> bool {
        let Some(index) = cell.proposition else { return false };
        let signal = self.layout.columns.signal(index);
        self.filler.value(signal, row.cell(cell), row.dialect).is_some()
            && !self.filler.marks.hides_value(signal.kind(), row.cell(cell), row.dialect)
    }

    pub fn has_value(&self, row: &Row) -> bool {
        row.cells.iter().any(|cell| self.is_value(row, cell))
    }

    /// Reads the event of a row that has been split, and fills in its missing values.
    #[inline]
    pub fn read_values(&mut self, row: &mut Row) -> Result<()> {
        if !row.is_read {
            self.read_any(row)?;
        } else if !self.has_seen_all {
            self.note_given(row);
        }
        if self.filler.fills() {
            self.filler.remember(row, &self.layout.columns);
        }
        if self.layout.options.numbered {
            row.step = Some(self.read_step(row)?);
        }
        Ok(())
    }

    /// Counts the clamped numbers of a row that has been split. Values that are filled in later do not count again.
    pub fn note_clamped(&mut self, row: &Row) {
        for cell in &row.cells {
            let Some(signal) = cell.proposition.map(|index| self.layout.columns.signal(index)) else { continue };
            if self.filler.is_clamped(signal.kind(), row.cell(cell), row.dialect) {
                self.notes.add_clamped(signal.name(), row.line);
            }
        }
    }

    fn note_given(&mut self, row: &Row) {
        for cell in &row.cells {
            if let Some(index) = cell.proposition
                && !self.notes.is_given[index]
            {
                self.notes.is_given[index] = row.shape == Shape::Array || self.is_value(row, cell);
            }
        }
        self.has_seen_all = row.is_read && row.shape == Shape::Delimited;
    }

    fn read_any(&mut self, row: &mut Row) -> Result<()> {
        if row.shape != Shape::Delimited && !row.event.cells.is_empty() {
            row.event = self.layout.columns.spec.default_event();
        }
        self.note_given(row);
        if row.shape == Shape::Array {
            return self.read_true_names(row);
        }
        self.check_length(row)?;
        let is_complete = self.read_complete(row) || !self.has_signals && row.shape == Shape::Delimited;
        if !is_complete || !self.unbound.is_empty() {
            self.filler.fill_in(row, &self.layout.columns, &self.unbound, &self.containers)?;
            self.notes.has_filled = true;
            self.split(row)?;
            row.cells.truncate(self.bound.len());
            self.read_cells(row);
        }
        Ok(())
    }

    fn read_true_names(&self, row: &mut Row) -> Result<()> {
        let columns = &self.layout.columns;
        let named = || row.cells.iter().filter_map(|cell| cell.proposition);
        let is_typed = !row.event.cells.is_empty();
        let mut signals = named().chain(columns.needed.iter().copied());
        if is_typed && let Some(index) = signals.find(|&index| *columns.kind(index) != Type::Bool) {
            let name = clip(columns.name(index));
            let error = Error::invalid(format!("an array of the true names cannot give `{name}` a value"));
            return Err(row.error_at(0, error.with_help("write each row as an object")));
        }
        row.event.words_mut().fill(0);
        for index in named() {
            row.event.set(index, true);
        }
        Ok(())
    }

    fn read_step(&self, row: &Row) -> Result<u64> {
        let position = if row.shape == Shape::Array { None } else { self.step_position() };
        match position.map(|position| row.text_at(position).parse()) {
            Some(Ok(step @ 1..)) => Ok(step),
            _ => {
                let error = Error::invalid("`step` must be a whole number, counted from 1");
                Err(row.error_at(position.unwrap_or(0), error))
            }
        }
    }

    /// Refuses a row that is shorter or longer than the header. Empty cells past its end are dropped.
    pub fn check_length(&self, row: &mut Row) -> Result<()> {
        let found = row.cells.len();
        let expected = self.bound.len();
        if found >= expected && row.cells[expected..].iter().all(|cell| cells::content(row.cell(cell)).is_empty()) {
            row.cells.truncate(expected);
            return Ok(());
        }
        let cause = match self.names.get(found) {
            Some(name) => format!("the row is short and ends before `{}`", clip(name)),
            None => "the row is too long".to_owned(),
        };
        let error = Error::invalid(format!("{cause}: the header has {expected} cells, and this has {found}"));
        Err(row.error_at(found.min(expected), error))
    }
}

#[cold]
fn learn_decimal_comma(number: &[u8], dialect: &mut Dialect) {
    if dialect.marks(&dialect.text(number)).is_some_and(|marks| marks.decimal == Some(',')) {
        dialect.use_decimal_comma();
    }
}

fn json_error(row: &Row, cause: &serde_json::Error) -> Error {
    let message = cause.to_string();
    let message = message.split_once(" at line ").map_or(&*message, |(message, _)| message);
    let lines_before = row.text.split_inclusive(|&byte| byte == b'\n').take(cause.line().saturating_sub(1));
    let at = lines_before.map(<[u8]>::len).sum::<usize>() + cause.column().saturating_sub(1);
    row.error_at_byte(at, Error::invalid(format!("this is not a JSON Lines row: {message}")))
        .with_help(r#"each line is one object, as in {"a": true, "b": false}, or one array, as in ["a"]"#)
}
