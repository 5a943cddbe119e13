//! The folder that a run is written to.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::error::{Diagnostic, Error};
use crate::run::{Results, Run};

pub(crate) struct Folder {
    path: PathBuf,
}

pub(super) fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::failed(Diagnostic::new(format!("cannot write {}: {error}", path.display())))
}

impl Folder {
    /// A new folder, or one that is empty.
    pub fn create(path: &Path) -> Result<Self, Error> {
        if path.is_file() || fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some()) {
            let taken = Diagnostic::new(format!(
                "{} already exists and is not an empty folder",
                path.display()
            ));
            return Err(Error::input(
                taken
                    .help("a run is never overwritten; choose another `--out`, or remove this one"),
            ));
        }
        fs::create_dir_all(path).map_err(|error| cannot_write(path, &error))?;
        Ok(Self { path: path.to_owned() })
    }

    /// The path of a file in the folder, whose parent exists.
    pub(super) fn place(&self, name: &str) -> Result<PathBuf, Error> {
        let path = self.path.join(name);
        path.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .map_err(|error| cannot_write(&path, &error))?;
        Ok(path)
    }

    pub(super) fn write(
        &self,
        name: &str,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let path = self.place(name)?;
        let written = File::create(&path)
            .map(BufWriter::new)
            .and_then(|mut file| contents(&mut file).and_then(|()| file.flush()));
        written.map_err(|error| cannot_write(&path, &error))
    }

    pub fn write_results(&self, run: &Run<'_>, results: &Results) -> Result<(), Error> {
        (0..run.plan.options.chains).try_for_each(|chain| super::draws::write(self, run, chain))?;
        self.write("summary.json", |file| writeln!(file, "{}", results.to_json()))
    }
}
