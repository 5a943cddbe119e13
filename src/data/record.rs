//! Cuts delimited text into records.
//!
//! The `csv` crate hides three things that matter here: blank lines, which in a file of one column
//! are missing values; which cells were quoted, which tells R's row names from data; and a quote
//! that is never closed, which would swallow the rows after it.

use std::borrow::Cow;

use super::cell::Cell;

/// The separator of a file with one column.
pub(super) const NO_SEPARATOR: u8 = b'\n';

#[derive(Clone)]
pub(super) struct Entry<'a> {
    /// Without quotes or surrounding spaces.
    pub text: Cow<'a, str>,
    pub quoted: bool,
}

#[derive(Clone, Default)]
pub(super) struct Record<'a> {
    /// The line on which it starts, from 1.
    pub line: usize,
    /// At least one.
    pub entries: Vec<Entry<'a>>,
    pub is_comment: bool,
}

impl Record<'_> {
    /// The entries that are not empty.
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| &*entry.text).filter(|text| !text.is_empty())
    }

    pub fn is_blank(&self) -> bool {
        self.filled().next().is_none()
    }

    /// The number of entries, leaving out empty ones at the end.
    pub fn reach(&self) -> usize {
        self.entries.iter().rposition(|entry| !entry.text.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn has_value(&self) -> bool {
        self.filled().any(|text| matches!(Cell::of(text), Cell::Number(..) | Cell::Truth(_)))
    }
}

#[derive(Clone)]
pub(super) struct Records<'a> {
    rest: &'a str,
    line: usize,
    pub separator: u8,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, first_line: usize, separator: u8) -> Self {
        Self { rest: text, line: first_line, separator }
    }

    /// Overwrites `record` with the next one, if there is one.
    pub fn read(&mut self, record: &mut Record<'a>) -> bool {
        if self.rest.is_empty() {
            return false;
        }
        record.line = self.line;
        // `#N/A` and `#7` are cells.
        record.is_comment =
            matches!(self.rest.as_bytes(), [b'#'] | [b'#', b' ' | b'#' | b'\n', ..]);
        record.entries.clear();
        loop {
            let entry = self.quoted().unwrap_or_else(|| self.unquoted());
            record.entries.push(entry);
            let end = self.rest.bytes().next();
            self.rest = self.rest.get(1..).unwrap_or_default();
            if matches!(end, None | Some(b'\n')) {
                self.line += 1;
                return true;
            }
        }
    }

    fn ends_entry(&self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n'
    }

    fn unquoted(&mut self) -> Entry<'a> {
        let length = self.rest.bytes().position(|byte| self.ends_entry(byte));
        let (text, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        self.rest = rest;
        Entry { text: text.trim().into(), quoted: false }
    }

    /// An entry is quoted only if its quote closes at its end; any other quote is a character.
    fn quoted(&mut self) -> Option<Entry<'a>> {
        let inside = self.rest.trim_start_matches(' ').strip_prefix('"')?;
        let mut length = inside.find('"')?;
        while inside[length + 1..].starts_with('"') {
            length += 2 + inside[length + 2..].find('"')?;
        }
        let (text, rest) = (&inside[..length], inside[length + 1..].trim_start_matches(' '));
        if !rest.bytes().next().is_none_or(|byte| self.ends_entry(byte)) {
            return None;
        }
        self.rest = rest;
        self.line += text.bytes().filter(|&byte| byte == b'\n').count();
        let text = text.trim();
        let text = if text.contains('"') { text.replace("\"\"", "\"").into() } else { text.into() };
        Some(Entry { text, quoted: true })
    }

    /// The first records that hold anything, from which the layout is judged.
    pub fn sample(&self) -> Vec<Record<'a>> {
        const SAMPLE: usize = 100;
        let (mut records, mut record, mut sample) = (self.clone(), Record::default(), Vec::new());
        while sample.len() < SAMPLE && records.read(&mut record) {
            if !record.is_comment && !record.is_blank() {
                sample.push(record.clone());
            }
        }
        sample
    }
}
