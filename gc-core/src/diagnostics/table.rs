//! The plain-text table that reports are printed as.

use std::fmt;

/// A table of `N` columns, each as wide as its widest cell. It prints no final newline.
pub(crate) struct Table<const N: usize> {
    /// How many columns, from the left, hold figures and so are aligned to the right.
    figures: usize,
    rows: Vec<[String; N]>,
}

impl<const N: usize> Table<N> {
    #[inline]
    pub(crate) fn new(headings: [&str; N], figures: usize) -> Self {
        Self { figures, rows: vec![headings.map(str::to_owned)] }
    }

    #[inline]
    pub(crate) fn push(&mut self, row: [&dyn fmt::Display; N]) {
        self.rows.push(row.map(ToString::to_string));
    }
}

impl<const N: usize> fmt::Display for Table<N> {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: [usize; N] = std::array::from_fn(|column| {
            self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
        });
        for (index, row) in self.rows.iter().enumerate() {
            let cells = row.iter().zip(widths).enumerate().map(|(column, (cell, width))| {
                if column < self.figures {
                    format!("{cell:>width$}  ")
                } else {
                    format!("{cell:width$}  ")
                }
            });
            f.write_str(if index == 0 { "" } else { "\n" })?;
            f.write_str(cells.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}
