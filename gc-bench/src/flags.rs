//! The flags and names that several subcommands share.

use clap::{Args, ValueEnum};

#[derive(Args)]
pub struct Scale {
    /// Multiplies the work, and the live data of a workload or shape
    #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
    pub size: f64,
}

#[derive(Args)]
pub struct Series {
    #[command(flatten)]
    pub scale: Scale,
    /// Runs each N times, in turns, and keeps the best
    #[arg(short, long, default_value = "1", value_name = "N", value_parser = parse_repeat)]
    pub repeat: usize,
    /// Prints JSON instead of tables
    #[arg(long)]
    pub json: bool,
}

/// What the command line calls a value.
pub fn name(value: &impl ValueEnum) -> String {
    value.to_possible_value().expect("no value is hidden").get_name().to_owned()
}

/// What `--help` says of a value.
pub fn description(value: &impl ValueEnum) -> String {
    let value = value.to_possible_value().expect("no value is hidden");
    value.get_help().map(ToString::to_string).unwrap_or_default()
}

/// An empty list means the default.
pub fn given_or<T: Copy + PartialEq>(given: &[T], default: &[T]) -> Vec<T> {
    distinct(if given.is_empty() { default } else { given }.iter().copied())
}

/// Keeps the first of each, in order.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

pub fn parse_threads(text: &str) -> Result<u16, &'static str> {
    let threads = text.parse().ok().filter(|threads| (1..=1024).contains(threads));
    threads.ok_or("the number of threads is a whole number from 1 to 1024")
}

pub fn parse_size(text: &str) -> Result<f64, &'static str> {
    parse_positive(text, 1e3).ok_or("a size is a number above 0 and at most 1000")
}

pub fn parse_seconds(text: &str) -> Result<f64, &'static str> {
    parse_positive(text, 86_400.0)
        .ok_or("a time limit is a number of seconds, above 0 and at most 86400")
}

fn parse_positive(text: &str, most: f64) -> Option<f64> {
    text.parse().ok().filter(|&number| number > 0.0 && number <= most)
}

pub fn parse_repeat(text: &str) -> Result<usize, &'static str> {
    let repeat = text.parse().ok().filter(|repeat| (1..=1000).contains(repeat));
    repeat.ok_or("the number of runs is a whole number from 1 to 1000")
}
