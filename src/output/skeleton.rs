//! A piecewise deterministic path as CSV: its start, and then one row for each event.

use std::fs::OpenOptions;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use super::Folder;
use super::draws::{columns, write_row};
use super::folder::cannot_write;
use crate::error::Error;
use crate::model::Model;

pub(crate) struct Skeleton {
    files: Vec<PathBuf>,
    /// The length of a row that the run hands over, and which of its numbers are written.
    width: usize,
    chosen: Vec<usize>,
}

impl Skeleton {
    pub fn create(folder: &Folder, model: &Model, chains: usize) -> Result<Self, Error> {
        let velocity =
            2 + model.quantities.iter().map(|quantity| quantity.array.entries()).sum::<usize>();
        let times = [("time".to_owned(), 0), ("base_time".to_owned(), 1)];
        let params = columns(&model.quantities[..model.params.len()])
            .into_iter()
            .map(|(name, k)| (name, 2 + k));
        let velocities = (0..model.dimension).map(|i| (format!("v__.{}", i + 1), velocity + i));
        let (names, chosen): (Vec<String>, Vec<usize>) =
            times.into_iter().chain(params).chain(velocities).unzip();
        let start = |chain: usize| {
            let name = format!("skeleton/chain_{}.csv", chain + 1);
            folder.write(&name, |file| writeln!(file, "{}", names.join(",")))?;
            folder.place(&name)
        };
        Ok(Self {
            files: (0..chains).map(start).collect::<Result<_, Error>>()?,
            width: velocity + model.dimension,
            chosen,
        })
    }

    /// No file stays open, since there may be thousands of chains.
    pub fn append(&self, chain: usize, rows: &[f64]) -> Result<(), Error> {
        let path = &self.files[chain];
        let written =
            OpenOptions::new().append(true).open(path).map(BufWriter::new).and_then(|mut file| {
                rows.chunks_exact(self.width).try_for_each(|row| {
                    write_row(&mut file, self.chosen.iter().map(|&k| row[k]))
                })?;
                file.flush()
            });
        written.map_err(|error| cannot_write(path, &error))
    }
}
