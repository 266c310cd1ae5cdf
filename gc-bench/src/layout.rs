//! Figures with their units, and tables of them.

use comfy_table::{CellAlignment, Table, presets};

pub fn time(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{} s", three_digits(seconds)),
        1e-3.. => format!("{} ms", three_digits(seconds * 1e3)),
        1e-6.. => format!("{} µs", three_digits(seconds * 1e6)),
        _ => format!("{} ns", three_digits(seconds * 1e9)),
    }
}

pub fn memory(bytes: u64) -> String {
    format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
}

pub fn ratio(ratio: f64) -> String {
    format!("{ratio:.2}")
}

pub fn count(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", self::count(count / 1000), count % 1000),
    }
}

fn three_digits(number: f64) -> String {
    let decimals = usize::from(number < 99.95) + usize::from(number < 9.995);
    format!("{number:.decimals$}")
}

/// Lays out rows under a title, leaving out empty columns; without rows there is nothing at all.
/// The first column, and any with an empty heading, hold text. The others hold figures.
pub fn titled_table(title: &str, headings: &[&str], rows: Vec<Vec<String>>) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let is_used =
        |&column: &usize| rows.iter().any(|row| row.get(column).is_some_and(|c| !c.is_empty()));
    let columns: Vec<_> = (0..headings.len()).filter(is_used).collect();

    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(columns.iter().map(|&column| headings[column]));
    for row in &rows {
        table.add_row(columns.iter().map(|&column| row.get(column).map_or("", String::as_str)));
    }
    for (column, &index) in table.column_iter_mut().zip(&columns) {
        column.set_padding((2, 0));
        if index > 0 && !headings[index].is_empty() {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    format!("{title}\n{}\n", table.trim_fmt())
}
