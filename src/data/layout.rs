//! Finds a table in a text: its separator, its header, and whether its rows have names.
//!
//! These are judgements, made so that a wrong one is loud. A wrong separator or header gives
//! column names that the model does not ask for, and every row under the header must fit it.

use super::cell::Cell;
use super::record::{NO_SEPARATOR, Record, Records};

/// On a tie the earlier wins, since the later ones also turn up inside cells.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];

pub(super) struct Layout<'a> {
    pub records: Records<'a>,
    /// One for each column, empty where it has none.
    pub names: Vec<String>,
    /// The fewest entries that a row may have.
    pub required: usize,
    /// The first line that may hold data.
    pub first_line: usize,
    /// Whether the header could as well be a title, or the first row of data.
    pub doubtful_header: bool,
}

impl<'a> Layout<'a> {
    /// `None` if the text holds nothing.
    pub fn of(text: &'a str) -> Option<Self> {
        // Excel's way of naming the separator.
        if let [b's', b'e', b'p', b'=', separator @ 0..=127, b'\n', ..] = text.as_bytes() {
            return Self::with(Records::new(&text[6..], 2, *separator));
        }
        let split = |separator| Records::new(text, 1, separator);
        let runs = SEPARATORS.map(|separator| (separator, longest_run(&split(separator).sample())));
        let best =
            runs.iter().rev().filter(|(_, run)| run.width > 1).max_by_key(|(_, run)| run.rows);
        let layout = Self::with(split(best.map_or(NO_SEPARATOR, |&(separator, _)| separator)))?;
        if !layout.has_decimal_commas_only() {
            return Some(layout);
        }
        // The name could also be a title, above two columns that have none.
        Some(Self { doubtful_header: true, ..Self::with(split(NO_SEPARATOR))? })
    }

    fn with(records: Records<'a>) -> Option<Self> {
        let sample = records.sample();
        let (top, body) = sample[find_top(&sample)?..].split_first()?;
        let mut names: Vec<String> =
            top.entries.iter().map(|entry| entry.text.to_string()).collect();
        // pandas numbers columns that have no names, and leaves a gap above its index.
        let has_index = names.len() > 1 && names[0].is_empty();
        let is_numbered =
            counts_from(0, names[usize::from(has_index)..].iter().map(String::as_str));
        let is_header = is_numbered || has_text(top);
        if !is_header {
            names.fill(String::new());
        }
        let row_names = is_header && has_row_names(top, body, records.separator);
        if row_names {
            names.insert(0, String::new());
        }
        Some(Self {
            records,
            names,
            required: top.reach() + usize::from(row_names),
            first_line: top.line + usize::from(is_header),
            doubtful_header: is_header && top.has_value() && !has_index,
        })
    }

    /// One name above `1,5` and `2,25` is one column, unless the commas follow row numbers.
    fn has_decimal_commas_only(&self) -> bool {
        const TOO_MANY_FOR_CHANCE: usize = 5;
        if self.records.separator != b',' || self.names.len() > 1 {
            return false;
        }
        let mut body = self.records.sample();
        body.retain(|record| record.line >= self.first_line);
        body.len() < TOO_MANY_FOR_CHANCE || !counts_from(1, first_entries(&body))
    }
}

/// Consecutive records with equally many entries.
#[derive(Default)]
struct Run {
    rows: usize,
    width: usize,
}

fn longest_run(sample: &[Record]) -> Run {
    let runs = sample.chunk_by(|a, b| a.entries.len() == b.entries.len());
    let longest = runs.max_by_key(|run| run.len());
    longest.map_or_else(Run::default, |run| Run { rows: run.len(), width: run[0].entries.len() })
}

/// The table's first record, below any title and notes.
fn find_top(sample: &[Record]) -> Option<usize> {
    let widest = sample.iter().map(|record| record.filled().count()).max()?;
    let is_wide = |record: &Record| 2 * record.filled().count() > widest;
    let first_numbers = sample.iter().position(|record| is_wide(record) && !has_text(record));
    // The header is among the rows above them that name the most columns.
    let scores: Vec<usize> =
        sample[..first_numbers.unwrap_or(sample.len())].iter().map(columns_named).collect();
    let Some(&best) = scores.iter().max().filter(|&&best| 2 * best >= widest) else {
        // There is no header, and a row of numbers is never a title, however many it lacks.
        return sample
            .iter()
            .position(|record| is_wide(record) || record.has_value() && !has_text(record));
    };
    let mut candidates = (0..scores.len()).filter(|&at| scores[at] == best);
    let first = candidates.clone().next();
    let above_values = candidates.find(|at| sample.get(at + 1).is_some_and(Record::has_value));
    let mut top = above_values.or(first)?;
    // Of such rows that touch, the first has the names, and the others units or text data.
    while widest > 1
        && top > 0
        && scores[top - 1] == best
        && sample[top - 1].line + 1 == sample[top].line
    {
        top -= 1;
    }
    Some(top)
}

/// How many columns a record would name as a header; 0 if it holds anything but text.
fn columns_named(record: &Record) -> usize {
    if !record.filled().all(|text| Cell::of(text) == Cell::Text) {
        return 0;
    }
    let above_row_names =
        matches!(&record.entries[..], [a, b, ..] if a.text.is_empty() && !b.text.is_empty());
    record.filled().count() + usize::from(above_row_names)
}

fn has_text(record: &Record) -> bool {
    record.filled().any(|text| Cell::of(text) == Cell::Text)
}

/// R's `write.table` gives row names no header entry. A stray separator in every row would look
/// the same, so the names must be as R writes them: quoted, or the row numbers.
fn has_row_names(header: &Record, body: &[Record], separator: u8) -> bool {
    let width = header.entries.len() + 1;
    let quoted = std::iter::once(header).chain(body).all(|record| record.entries[0].quoted);
    body.iter().all(|row| row.entries.len() == width)
        && body.iter().any(|row| row.reach() == width)
        && (quoted || separator != b',' && counts_from(1, first_entries(body)))
}

fn first_entries<'r>(records: &'r [Record]) -> impl Iterator<Item = &'r str> {
    records.iter().map(|record| &*record.entries[0].text)
}

fn counts_from<'t>(start: usize, texts: impl Iterator<Item = &'t str>) -> bool {
    texts.zip(start..).all(|(text, count)| text.parse() == Ok(count))
}
