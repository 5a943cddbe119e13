//! Draws in the form of Stan's CSV files, which cmdstanpy and cmdstanr load.

use std::io::{self, Write};

use super::Folder;
use crate::error::Error;
use crate::model::Quantity;
use crate::run::Run;
use crate::symbolic::{Axis, Cursor};

/// Stan's name for each entry, `A.2.1`, and the entry's place among the quantities. The first index
/// runs fastest.
pub(super) fn columns(quantities: &[Quantity]) -> Vec<(String, usize)> {
    let (mut columns, mut start) = (Vec::new(), 0);
    for Quantity { name, array, .. } in quantities {
        let reversed: Vec<Axis> = array.dims.iter().rev().copied().collect();
        for cursor in Cursor::all(&reversed) {
            let column = array.dims.iter().fold(name.clone(), |column, &dim| {
                format!("{column}.{}", cursor.offset(&[dim]) + 1)
            });
            columns.push((column, start + cursor.offset(&array.dims)));
        }
        start += array.entries();
    }
    columns
}

/// One line of numbers that read back to the same bits.
pub(super) fn write_row(file: &mut dyn Write, values: impl Iterator<Item = f64>) -> io::Result<()> {
    for (k, value) in values.enumerate() {
        let comma = if k == 0 { "" } else { "," };
        match value.abs() {
            0.0 | 1e-5..1e16 => write!(file, "{comma}{value}")?,
            _ => write!(file, "{comma}{value:e}")?,
        }
    }
    writeln!(file)
}

pub(super) fn write(folder: &Folder, run: &Run<'_>, chain: usize) -> Result<(), Error> {
    let (plan, id, (warmup_steps, [warmup, sampling])) = (&run.plan, chain + 1, run.effort(chain));
    let stem = run.model.source.path.file_stem().unwrap_or_default().to_string_lossy();
    let name = stem.replace(|c: char| !c.is_alphanumeric(), "_");
    let (columns, draws) = (columns(&run.model.quantities), plan.options.draws.unwrap_or(0));
    folder.write(&format!("draws/chain_{id}.csv"), |file| {
        writeln!(file, "# model = {name}\n# method = sample\n# num_samples = {draws}\n# num_warmup = {warmup_steps}")?;
        writeln!(file, "# save_warmup = 0\n# thin = 1\n# algorithm = {}\n# id = {id}\n# seed = {}", plan.sampler, plan.seed)?;
        writeln!(file, "lp__,{}", columns.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(","))?;
        run.draws(chain, |density, values| write_row(file, [density].into_iter().chain(columns.iter().map(|&(_, k)| values[k]))))?;
        writeln!(file, "#\n#  Elapsed Time: {warmup:.3} seconds (Warm-up)")?;
        writeln!(file, "#                {sampling:.3} seconds (Sampling)")?;
        writeln!(file, "#                {:.3} seconds (Total)\n#", warmup + sampling)
    })
}
