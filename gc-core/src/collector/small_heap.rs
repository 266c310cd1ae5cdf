//! The early drains that keep a small heap on few pages.

use super::Collector;
use super::policy::{Config, Limit, Stopwatch};
use super::step::Goal;

impl Collector {
    #[cold]
    pub(super) fn review_small_heap(&self) {
        let config = self.policy.config();
        // A thread that has asked for fewer drains has chosen time over memory.
        if !config.get_automatic() || config.get_interval() > Config::BUILT_IN.get_interval() {
            return self.heap.end_thrift();
        }
        let drain = || {
            let limit = Limit::Time(config.get_pause_budget(), 0);
            self.reclaimer.has_work() && self.step(Goal::Drain, limit, Stopwatch::start(), |_| ())
        };
        self.heap.review(|| self.reclaimer.died().bytes, drain);
    }
}
