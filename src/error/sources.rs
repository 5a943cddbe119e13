//! The texts that spans point into.

use std::path::PathBuf;

use super::Span;

/// The texts of one model: its file, then any `--set` and `--speed` expressions.
///
/// They lie end to end in one range of offsets, so that a [`Span`] needs no file number.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    pub files: Vec<Source>,
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub name: PathBuf,
    pub text: String,
    /// The offset of the text's first byte.
    pub start: usize,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<PathBuf>, text: impl Into<String>) -> &Source {
        // The gap keeps the end of one text apart from the start of the next.
        let start = self.files.last().map_or(0, |last| last.start + last.text.len() + 1);
        self.files.push(Source { name: name.into(), text: text.into(), start });
        &self.files[self.files.len() - 1]
    }

    /// Where a span starts, as `model.tachy:2:5`.
    pub fn locate(&self, span: Span) -> String {
        self.holding(span).map_or_else(String::new, |source| {
            let (line, column) = source.line_and_column(span.start);
            format!("{}:{line}:{column}", source.name.display())
        })
    }

    /// The text of a span on one line, without comments.
    pub fn quote(&self, span: Span) -> String {
        let Some(source) = self.holding(span) else { return String::new() };
        let text = &source.text[source.index(span.start)..source.index(span.end)];
        let code = text
            .lines()
            .map(|line| line.split('#').next().unwrap_or(line))
            .map(|line| line.split("//").next().unwrap_or(line));
        code.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }

    /// The start of a span's text, short enough for a sentence.
    pub fn excerpt(&self, span: Span) -> String {
        const LONGEST: usize = 60;
        let text = self.quote(Span { end: span.end.min(span.start + LONGEST), ..span });
        if span.end > span.start + LONGEST { text + "…" } else { text }
    }

    pub(super) fn holding(&self, span: Span) -> Option<&Source> {
        self.files.iter().rfind(|source| source.start <= span.start)
    }
}

impl Source {
    /// The index into this text that is nearest to a span's offset.
    pub(super) fn index(&self, offset: usize) -> usize {
        self.text.floor_char_boundary(offset.saturating_sub(self.start))
    }

    /// Both count from 1, and the column counts characters.
    pub(super) fn line_and_column(&self, offset: usize) -> (usize, usize) {
        let before = &self.text[..self.index(offset)];
        let line = before.rsplit('\n').next().unwrap_or_default();
        (before.matches('\n').count() + 1, line.chars().count() + 1)
    }
}
