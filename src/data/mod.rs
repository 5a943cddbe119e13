//! From JSON and CSV files to named arrays.
//!
//! Adding a file checks only its structure. The values are judged when the model asks for a field
//! with its rank and type, so a fault in a column that it never uses does no harm. Whatever can be
//! read in two ways is an error that names the place, never a guess.

mod cell;
mod column;
mod json;
mod layout;
mod record;
mod table;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use crate::error::Diagnostic;
use crate::text::{decode_lazily, quote};
use table::{Match, Table};

/// The fields of all of a model's data files.
#[derive(Clone, Default)]
pub(crate) struct Data {
    files: Vec<(PathBuf, Contents)>,
}

#[derive(Clone)]
enum Contents {
    Json(json::Fields),
    Table(Table),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Array {
    pub shape: Vec<usize>,
    /// Row-major, and never NaN.
    pub values: Vec<f64>,
    /// If the values were text, value k stands for `labels[k - 1]`; otherwise empty.
    pub labels: Vec<String>,
}

/// A field as the model declares it.
#[derive(Clone, Copy)]
struct Request<'a> {
    name: &'a str,
    rank: usize,
    whole: bool,
    matching: Match,
}

impl Data {
    /// Adds a file's fields. Its format is known by its extension, or else by how it starts.
    pub fn add(&mut self, name: &Path, bytes: &[u8]) -> Result<(), Diagnostic> {
        let extension = name.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let text = decode_lazily(bytes);
        if let Some(format) = foreign_format(&extension, &text) {
            return Err(Diagnostic::new(format!("{} is {format}", name.display()))
                .help("save it as CSV or JSON"));
        }
        let is_json = match extension.as_str() {
            "json" => true,
            "csv" | "tsv" | "tab" => false,
            _ => text.trim_start().starts_with(['{', '[']),
        };
        let contents = if is_json {
            Contents::Json(json::read(name, &text)?)
        } else {
            Contents::Table(Table::read(name, &text)?)
        };
        self.files.push((name.to_owned(), contents));
        Ok(())
    }

    /// The field of this name with `rank` dimensions, or `None` if no file has one.
    ///
    /// With `whole`, its values are whole numbers, or text labels numbered from 1.
    pub fn field(&self, name: &str, rank: usize, whole: bool) -> Result<Option<Array>, Diagnostic> {
        let request = |matching| Request { name, rank, whole, matching };
        match self.agreed(request(Match::Exact))? {
            None => self.agreed(request(Match::Loose)),
            exact => Ok(exact),
        }
    }

    /// The number in the first JSON field of exactly this name that holds just one.
    pub fn size(&self, name: &str) -> Option<f64> {
        self.files.iter().find_map(|(_, contents)| match contents {
            Contents::Json(fields) => fields.get(name)?.single(),
            Contents::Table(_) => None,
        })
    }

    /// The names of all fields and columns.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let names = self.files.iter().flat_map(|(_, contents)| match contents {
            Contents::Json(fields) => Vec::from_iter(fields.keys()),
            Contents::Table(table) => Vec::from_iter(&table.names),
        });
        names.map(String::as_str).filter(|name| !name.is_empty())
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|(file, _)| file.as_path())
    }

    /// The value that every file with such a field gives it.
    fn agreed(&self, request: Request) -> Result<Option<Array>, Diagnostic> {
        let Request { name, rank, whole, .. } = request;
        let mut first: Option<(&Path, Array)> = None;
        for (file, contents) in &self.files {
            let found = match contents {
                Contents::Json(fields) => {
                    fields.get(name).map(|field| field.read(file, name, whole)).transpose()?
                }
                Contents::Table(table) => table.field(request)?,
            };
            let Some(found) = found else { continue };
            let is_table = matches!(contents, Contents::Table(_));
            let array =
                found.fit(rank, is_table).map_err(|shape| misfit(file, name, &shape, rank))?;
            match &first {
                None => first = Some((file, array)),
                Some((_, earlier)) if *earlier == array => {}
                Some((earlier, _)) => {
                    let (name, a, b) = (quote(name), earlier.display(), file.display());
                    return Err(Diagnostic::new(format!(
                        "{name} has different values in {a} and {b}"
                    ))
                    .help("keep it in one of the files"));
                }
            }
        }
        Ok(first.map(|(_, array)| array))
    }
}

impl Array {
    /// The same values with `rank` dimensions, or else the shape that does not fit.
    fn fit(mut self, rank: usize, is_table: bool) -> Result<Array, Vec<usize>> {
        // A table can hold a scalar only by repeating it on every row.
        let repeats = |values: &[f64]| is_table && values.iter().all(|&value| value == values[0]);
        self.shape = match (&self.shape[..], rank) {
            (shape, _) if shape.len() == rank => return Ok(self),
            ([0], 1..) => vec![0; rank],
            // R does not tell a number from a vector of one.
            ([], 1) => vec![1],
            (_, 0) if self.values.len() == 1 => Vec::new(),
            ([_], 0) if repeats(&self.values) => Vec::new(),
            _ => return Err(self.shape),
        };
        self.values.truncate(self.shape.iter().product());
        Ok(self)
    }
}

fn misfit(file: &Path, name: &str, shape: &[usize], rank: usize) -> Diagnostic {
    let sizes = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
    let found = match shape.len() {
        0 => "a single number".into(),
        1 => format!("a vector of {sizes} values"),
        2 => format!("a {sizes} matrix"),
        _ => format!("a {sizes} array"),
    };
    let declared = match rank {
        0 => "a single number".into(),
        1 => "a vector".into(),
        2 => "a matrix".into(),
        _ => format!("an array of {rank} dimensions"),
    };
    let (name, file) = (quote(name), file.display());
    Diagnostic::new(format!("{name} in {file} is {found}, but the model declares {declared}"))
        .help("declare one size for each dimension: `data a`, `data y[N]` or `data X[N, K]`")
}

/// What a file is, if it is neither JSON nor a table of text.
fn foreign_format(extension: &str, text: &str) -> Option<&'static str> {
    match extension {
        _ if text.starts_with("PK\u{3}\u{4}") => Some("a workbook or a zip archive"),
        "r" | "rdump" | "rds" | "rda" | "rdata" => Some("in one of R's own formats"),
        _ if text.contains('\0') => Some("not a text file"),
        _ => None,
    }
}
