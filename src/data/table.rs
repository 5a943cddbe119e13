//! A CSV or TSV file as named columns, and the vectors and matrices that they make.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::cell::{Mark, fold};
use super::column::{self, Column};
use super::layout::Layout;
use super::record::Record;
use super::{Array, Request};
use crate::error::Diagnostic;
use crate::text::quote;

/// How closely a name in the file must match the model's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Match {
    Exact,
    /// Ignoring case and stray spaces.
    Loose,
}

impl Match {
    fn holds(self, a: &str, b: &str) -> bool {
        a == b || self == Match::Loose && fold(a) == fold(b)
    }
}

#[derive(Clone)]
pub(super) struct Table {
    file: PathBuf,
    /// Empty for a column without a name.
    pub names: Vec<String>,
    /// The columns that have each name, loosely.
    places: FxHashMap<String, Vec<usize>>,
    columns: Vec<Column>,
    /// The line of each row.
    lines: Vec<usize>,
    /// The decimal mark of a column that does not show its own.
    decimal: Option<Mark>,
    doubtful_header: bool,
}

impl Table {
    pub fn read(file: &Path, text: &str) -> Result<Table, Diagnostic> {
        let no_rows = || Diagnostic::new(format!("{} has no rows of data", file.display()));
        let mut layout = Layout::of(text).ok_or_else(no_rows)?;
        let mut places: FxHashMap<String, Vec<usize>> = FxHashMap::default();
        for (at, name) in layout.names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            places.entry(fold(name)).or_default().push(at);
        }
        let mut table = Table {
            places,
            file: file.to_owned(),
            columns: vec![Column::default(); layout.names.len()],
            names: std::mem::take(&mut layout.names),
            lines: Vec::new(),
            decimal: None,
            doubtful_header: layout.doubtful_header,
        };
        table.read_rows(&mut layout)?;
        if table.lines.is_empty() {
            return Err(no_rows());
        }
        table.decimal = table.usual_decimal(layout.records.separator);
        Ok(table)
    }

    fn read_rows(&mut self, layout: &mut Layout) -> Result<(), Diagnostic> {
        let mut record = Record::default();
        // With one column, a blank line above a value is an empty cell.
        let mut gaps = Vec::new();
        let mut totals = Vec::new();
        while layout.records.read(&mut record) {
            if record.line < layout.first_line {
                continue;
            }
            if record.is_comment {
                self.check_comment(&record)?;
            } else if record.is_blank() {
                gaps.extend((layout.required == 1).then_some(record.line));
            } else {
                self.check_width(&record, layout.required)?;
                for line in gaps.drain(..) {
                    self.push(&Record { line, ..Record::default() });
                }
                totals.extend(record.filled().take(1).any(names_total).then_some(record.line));
                self.push(&record);
            }
        }
        match (&totals[..], &self.lines[..]) {
            ([line], [_, .., last]) if line == last && layout.required > 1 => Err(self
                .fault(*line, "the last row is a total, not an observation")
                .help("remove the row, or rename it if it is one")),
            _ => Ok(()),
        }
    }

    fn push(&mut self, record: &Record) {
        self.lines.push(record.line);
        for (at, column) in self.columns.iter_mut().enumerate() {
            column.push(record.entries.get(at).map_or("", |entry| &entry.text));
        }
    }

    fn check_comment(&self, record: &Record) -> Result<(), Diagnostic> {
        if record.entries.len() != self.columns.len() || !record.has_value() {
            return Ok(());
        }
        Err(self
            .fault(record.line, "this could be a comment or a row of data")
            .help("remove the line, or the `#` that starts it"))
    }

    fn check_width(&self, record: &Record, required: usize) -> Result<(), Diagnostic> {
        let found = record.entries.len();
        let cure = if found < required {
            "give every row a cell for each column, and move notes above the header"
        } else if record.reach() > self.columns.len() {
            "name every column, row names too, and quote any cell that holds the separator"
        } else {
            return Ok(());
        };
        let cells = if found == 1 { "cell" } else { "cells" };
        let cause = format!("this row has {found} {cells}, but the table has {required}");
        Err(self.fault(record.line, &cause).help(cure))
    }

    fn fault(&self, line: usize, cause: &str) -> Diagnostic {
        Diagnostic::new(format!("{}, line {line}: {cause}", self.file.display()))
    }

    /// Commas between cells mean decimal points. Otherwise the columns must agree, and semicolons
    /// are used with either mark.
    fn usual_decimal(&self, separator: u8) -> Option<Mark> {
        let shown = |mark| self.columns.iter().any(|column| column.shows_decimal(mark));
        match (separator, Mark::BOTH.map(shown)) {
            (b',', _) | (_, [true, false]) => Some(Mark::Point),
            (_, [false, true]) => Some(Mark::Comma),
            (b';', _) | (_, [true, true]) => None,
            (_, [false, false]) => Some(Mark::Point),
        }
    }

    /// The column or matrix of this name. It has the wanted rank if the table allows.
    pub fn field(&self, request: Request) -> Result<Option<Array>, Diagnostic> {
        let Request { name, rank, whole, matching } = request;
        let stem = self.file.file_stem().unwrap_or_default().to_string_lossy();
        let names_file = matching.holds(&stem, name);
        if rank == 2 {
            let members = self.numbered_columns(name, matching)?;
            if !members.is_empty() {
                return self.matrix(&members, whole).map(Some);
            }
        }
        if names_file && (rank == 2 || self.names.iter().all(String::is_empty)) {
            let all = self.data_columns()?;
            let single = rank < 2 && all.len() == 1;
            return if single { self.vector(all[0], whole) } else { self.matrix(&all, whole) }
                .map(Some);
        }
        let places = self.places.get(&fold(name)).into_iter().flatten().copied();
        let mut found = places.filter(|&at| matching.holds(&self.names[at], name));
        match (found.next(), found.next()) {
            (Some(a), Some(b)) => Err(self.rivals(a, b, name)),
            (only, _) => only.map(|at| self.vector(at, whole)).transpose(),
        }
    }

    /// `X.1`, `X[1]`, `X1` or `X_1` and their successors, in order.
    fn numbered_columns(&self, name: &str, matching: Match) -> Result<Vec<usize>, Diagnostic> {
        let members = |matching| {
            let numbered = self.names.iter().enumerate();
            let mut members: Vec<(usize, usize)> = numbered
                .filter_map(|(at, column)| Some((number_after(name, column, matching)?, at)))
                .collect();
            members.sort_unstable();
            members
        };
        let repeat = |members: &[(usize, usize)]| {
            members.array_windows().find(|[a, b]| a.0 == b.0).map(|[a, b]| (a.1, b.1))
        };
        let (close, loose) = (members(matching), members(Match::Loose));
        // `X1, x2` is one matrix, and `X1, X2, x1, x2` is two.
        let members = if close.is_empty() || repeat(&loose).is_some() { close } else { loose };
        let Some(&(first, first_at)) = members.first() else { return Ok(Vec::new()) };
        // pandas and R rename a second `X` to `X.1`.
        let renamed =
            self.names.iter().position(|plain| format!("{plain}.1") == self.names[first_at]);
        if let Some((a, b)) = repeat(&members).or(renamed.map(|plain| (plain, first_at))) {
            return Err(self.rivals(a, b, name));
        }
        if let Some((_, gap)) =
            members.iter().zip(first.min(1)..).find(|(member, due)| member.0 != *due)
        {
            let (file, name) = (self.file.display(), quote(name));
            return Err(Diagnostic::new(format!(
                "the columns of {name} in {file} skip number {gap}"
            ))
            .help("number a matrix's columns without a gap"));
        }
        Ok(members.into_iter().map(|(_, at)| at).collect())
    }

    /// Every column but the row names and empty margins.
    fn data_columns(&self) -> Result<Vec<usize>, Diagnostic> {
        if self.doubtful_header {
            let cause = format!("it is unclear whether {} has a header", self.file.display());
            return Err(
                Diagnostic::new(cause).help("name each column with a word, in the first row")
            );
        }
        let has_header = self.names.iter().any(|name| !name.is_empty());
        let is_data = |&at: &usize| match self.names[at].as_str() {
            "" | "Unnamed: 0" if at == 0 && has_header => false,
            name => !name.is_empty() || !self.columns[at].is_blank(),
        };
        Ok((0..self.names.len()).filter(is_data).collect())
    }

    fn rivals(&self, a: usize, b: usize, name: &str) -> Diagnostic {
        let [a, b] = [a, b].map(|at| format!("{} ({})", at + 1, quote(&self.names[at])));
        let (file, name) = (self.file.display(), quote(name));
        Diagnostic::new(format!("columns {a} and {b} of {file} both fit {name}"))
            .help("give the columns distinct names")
    }

    fn place(&self, row: usize, at: usize) -> String {
        let name = &self.names[at];
        let column = if name.is_empty() { (at + 1).to_string() } else { quote(name) };
        let (file, line) = (self.file.display(), self.lines[row]);
        format!("{file}, row {} (line {line}), column {column}", row + 1)
    }

    fn vector(&self, at: usize, whole: bool) -> Result<Array, Diagnostic> {
        self.columns[at].read(whole, self.decimal, &|row| self.place(row, at))
    }

    fn matrix(&self, members: &[usize], whole: bool) -> Result<Array, Diagnostic> {
        let shape = vec![self.lines.len(), members.len()];
        let mut values = vec![0.0; shape[0] * shape[1]];
        let mut labels: Vec<Vec<String>> = Vec::new();
        for (j, &at) in members.iter().enumerate() {
            let column = self.vector(at, whole)?;
            if labels.first().is_some_and(|first| first.is_empty() != column.labels.is_empty()) {
                let cause = format!("a matrix mixes numbers and text, in {}", self.place(0, at));
                return Err(Diagnostic::new(cause).help("keep only its own columns in the file"));
            }
            values[j..].iter_mut().step_by(shape[1]).zip(column.values).for_each(|(to, x)| *to = x);
            labels.push(column.labels);
        }
        if labels.iter().all(Vec::is_empty) {
            return Ok(Array { shape, values, labels: Vec::new() });
        }
        // Each column was numbered on its own, and a label must have one number in all of them.
        let words = values.iter().zip(labels.iter().cycle());
        let words = words.map(|(&code, labels)| labels[code as usize - 1].as_str());
        column::code(shape, words, &self.place(0, members[0]))
    }
}

/// The number that follows `name` in a column's name.
fn number_after(name: &str, column: &str, matching: Match) -> Option<usize> {
    let (stem, rest) = column.split_at(column.char_indices().nth(name.chars().count())?.0);
    let bracketed = rest.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let digits = bracketed.or(rest.strip_prefix(['.', '_', ' '])).unwrap_or(rest);
    digits.parse().ok().filter(|_| matching.holds(stem, name))
}

fn names_total(label: &str) -> bool {
    const TOTALS: [&str; 7] =
        ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale"];
    TOTALS.iter().any(|total| label.trim_end_matches(':').eq_ignore_ascii_case(total))
}
