//! CSV for people who open it in a spreadsheet.

use std::borrow::Cow;
use std::io::{self, Write};

/// A cell that a spreadsheet would take for a formula gets an apostrophe in front. A number stays as it is.
fn as_text(cell: &str) -> Cow<'_, str> {
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let is_number =
        cell.strip_prefix("-0.").is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()));
    if is_formula && !is_number { format!("'{cell}").into() } else { cell.into() }
}

pub struct Writer<W: Write>(csv::Writer<W>);

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> Self {
        Self(csv::Writer::from_writer(out))
    }

    pub fn write_row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<()> {
        cells.into_iter().try_for_each(|cell| self.0.write_field(as_text(cell.as_ref()).as_bytes()))?;
        Ok(self.0.write_record(None::<&[u8]>)?)
    }

    pub fn finish(self) -> io::Result<W> {
        self.0.into_inner().map_err(|error| error.into_error())
    }
}

pub fn to_text(rows: &[Vec<String>]) -> io::Result<String> {
    let mut writer = Writer::new(Vec::new());
    rows.iter().try_for_each(|row| writer.write_row(row))?;
    String::from_utf8(writer.finish()?).map_err(io::Error::other)
}
