//! Makes a set of runs several times, keeps the best of each, and checks that they agree.

use serde::de::DeserializeOwned;

use crate::Result;
use crate::isolate::{Failure, Outcome, Process};
use crate::progress::Progress;

/// What one run reports.
pub trait Figures: DeserializeOwned {
    /// Whether the time limit is so tight that a repeat can miss it by noise alone.
    const MAY_TIME_OUT: bool = false;

    /// The same for all the runs of a set.
    fn checksum(&self) -> u64;
    fn keep_best(&mut self, other: Self);
}

pub struct Entrant {
    pub name: String,
    pub is_ours: bool,
    pub process: Process,
}

/// Entrants take turns, so that a noisy moment does not fall on all the runs of one. A good run
/// does not hide a failure.
pub fn best_of<T: Figures>(
    repeat: usize,
    title: &str,
    entrants: &[Entrant],
    progress: &mut Progress,
) -> Result<Vec<Outcome<T>>> {
    let mut outcomes = Vec::new();
    for _ in 0..repeat {
        for (index, entrant) in entrants.iter().enumerate() {
            progress.begin_run(title, &entrant.name);
            match outcomes.get_mut(index) {
                None => outcomes.push(entrant.process.run()?),
                Some(Outcome::Failed(_)) => {}
                Some(so_far) => add_repeat(so_far, entrant.process.run()?),
            }
        }
    }
    reject_odd_checksums(&mut outcomes, |index| entrants[index].is_ours);
    Ok(outcomes)
}

fn add_repeat<T: Figures>(so_far: &mut Outcome<T>, repeat: Outcome<T>) {
    let Outcome::Finished(best) = so_far else { return };
    match repeat {
        Outcome::Finished(other) if other.checksum() == best.checksum() => best.keep_best(other),
        Outcome::Finished(_) => *so_far = Outcome::Failed(Failure::WrongChecksum),
        Outcome::Failed(Failure::TimedOut { .. }) if T::MAY_TIME_OUT => {}
        failed => *so_far = failed,
    }
}

/// Trusts the checksum that most peers give. Ours decides only when no peer finished.
fn reject_odd_checksums<T: Figures>(outcomes: &mut [Outcome<T>], is_ours: impl Fn(usize) -> bool) {
    let checksums: Vec<_> = outcomes.iter().map(|it| it.finished().map(T::checksum)).collect();
    let votes = |&checksum: &u64| {
        let agree = (0..checksums.len()).filter(|&index| checksums[index] == Some(checksum));
        (agree.clone().filter(|&index| !is_ours(index)).count(), agree.count())
    };
    let trusted = checksums.iter().copied().flatten().max_by_key(votes);
    for (outcome, checksum) in outcomes.iter_mut().zip(checksums) {
        if checksum.is_some() && checksum != trusted {
            *outcome = Outcome::Failed(Failure::WrongChecksum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::Sample;

    fn finished(checksum: u64, seconds: f64, pause: f64) -> Outcome<Sample> {
        let longest_pause_seconds = Some(pause);
        Outcome::Finished(Sample { checksum, seconds, longest_pause_seconds, ..Sample::default() })
    }

    #[test]
    fn our_own_forms_cannot_outvote_a_peer() {
        let mut outcomes = [1, 2, 1].map(|checksum| finished(checksum, 1.0, 1.0));
        reject_odd_checksums(&mut outcomes, |index| index != 1);
        assert_eq!(outcomes.map(|outcome| outcome.finished().is_some()), [false, true, false]);
    }

    #[test]
    fn repeats_keep_the_best_of_each_figure_and_must_agree() {
        let mut outcome = finished(7, 2.0, 0.1);
        add_repeat(&mut outcome, finished(7, 1.0, 0.3));
        add_repeat(&mut outcome, Outcome::Failed(Failure::TimedOut { seconds: 3.0 }));
        let best = outcome.finished().unwrap();
        assert_eq!((best.seconds, best.longest_pause_seconds), (1.0, Some(0.1)));

        add_repeat(&mut outcome, finished(8, 1.0, 0.1));
        assert!(matches!(outcome, Outcome::Failed(Failure::WrongChecksum)));
    }
}
