//! What `epoch.rs` promises, in few enough steps for loom: deferred work runs as soon as the pins
//! that existed are gone, whatever has been pinned since.

use loom::sync::{Mutex, MutexGuard};

#[derive(Default)]
struct Model {
    clock: usize,
    pinned_at: Vec<usize>,
    deferred_at: Vec<(usize, Box<dyn FnOnce() + Send>)>,
}

loom::lazy_static! { static ref MODEL: Mutex<Model> = Mutex::default(); }

fn tick() -> (MutexGuard<'static, Model>, usize) {
    let mut model = MODEL.lock().unwrap();
    model.clock += 1;
    let now = model.clock;
    (model, now)
}

pub(super) struct Pin(usize);

impl Drop for Pin {
    fn drop(&mut self) {
        tick().0.pinned_at.retain(|&time| time != self.0);
    }
}

pub(super) struct Participant;

impl Participant {
    pub(super) const fn new() -> Self {
        Self
    }

    pub(super) fn pin(&self) -> Option<Pin> {
        Some(self.join())
    }

    pub(super) fn join(&self) -> Pin {
        let (mut model, now) = tick();
        model.pinned_at.push(now);
        Pin(now)
    }

    pub(super) fn leave(&self) {}
}

pub(super) fn defer(_: &Pin, work: impl FnOnce() + Send + 'static) {
    let (mut model, now) = tick();
    model.deferred_at.push((now, Box::new(work)));
}

pub(super) fn advance(pin: Pin) {
    drop(pin);
    let (mut model, now) = tick();
    let oldest = model.pinned_at.first().copied().unwrap_or(now);
    let due: Vec<_> = model.deferred_at.extract_if(.., |(time, _)| *time < oldest).collect();
    drop(model);
    due.into_iter().for_each(|(_, work)| work());
}

pub(super) fn advances_needed() -> usize {
    1
}
