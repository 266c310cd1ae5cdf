//! Links that are cut while a backup pass is under way.

use deferred_gc::{Finalize, Gc, GcLink, Trace, Tracer, collect_step};
use gc_tests::fixtures::{Cons, Drops, Probe, SPY, Spy, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::cell::Cell;
use std::iter::{once, repeat_with};

/// Member 0 of three cuts their cycle twice: in its finalizer, and in its destructor.
#[derive(Trace)]
#[trace(finalize)]
struct Member {
    /// Keeps it from dying by its count.
    itself: GcLink<Member>,
    next: GcLink<Member>,
    back: GcLink<Member>,
    detour: GcLink<Cons<GcLink<Member>>>,
    probe: Probe,
}

impl Member {
    fn after_next(&self) -> Gc<Self> {
        self.next.get().unwrap().next.get().unwrap()
    }
}

impl Finalize for Member {
    fn finalize(this: &Gc<Self>) {
        if this.probe.number == 0 {
            this.detour.set(None);
            this.after_next().next.set(None);
        }
    }
}

thread_local!(static COULD_USE_NEXT: Cell<Option<bool>> = const { Cell::new(None) });

impl Drop for Member {
    fn drop(&mut self) {
        match self.probe.number {
            0 => self.after_next().back.set(None),
            1 => COULD_USE_NEXT.set(Some(Gc::try_deref(&self.next.get().unwrap()).is_some())),
            _ => {}
        }
    }
}

#[test]
fn a_destructor_can_use_what_two_cuts_have_taken_out_of_its_cycle() {
    let drops = Drops::default();
    let members = [0, 1, 2].map(|number| {
        let (itself, next, back, detour) = Default::default();
        Gc::new(Member { itself, next, back, detour, probe: drops.probe(number) })
    });
    for (index, member) in members.iter().enumerate() {
        member.itself.set(Some(member.clone()));
        member.next.set(Some(members[(index + 1) % 3].clone()));
    }
    members[2].back.set(Some(members[1].clone()));
    // Most of the cycle dies at the first cut, which must not use up the right to a second split.
    let way_back = GcLink::new(Some(members[0].clone()));
    let detour = Cons::list(once(way_back).chain(repeat_with(GcLink::default).take(30)));
    members[0].detour.set(Some(detour));
    drop(members);

    assert_eq!(survivors(), 0);
    assert_eq!(COULD_USE_NEXT.get(), Some(true));
    assert_eq!(drops.in_order(), [0, 1, 2]);
}

/// A [`Spy`] that also counts for its own object, to show how far a pass has got.
#[derive(Default)]
struct Reads(Cell<usize>);

// SAFETY: reports nothing.
unsafe impl Trace for Reads {
    fn trace(&self, tracer: &mut Tracer) {
        self.0.update(|reads| reads + 1);
        SPY.trace(tracer);
    }
}

#[derive(Default, Trace)]
struct Watched {
    next: GcLink<Watched>,
    shortcut: GcLink<Watched>,
    reads: Reads,
}

/// A ring whose head has a shortcut to its end.
fn ring_with_shortcut(len: usize) -> Gc<Watched> {
    let head = Gc::new(Watched::default());
    let mut end = head.clone();
    for _ in 1..len {
        let node = Gc::new(Watched::default());
        end.next.set(Some(node.clone()));
        end = node;
    }
    end.next.set(Some(head.clone()));
    head.shortcut.set(Some(end));
    head
}

#[test]
fn a_cut_in_a_live_ring_that_the_guess_takes_for_garbage_causes_no_long_step() {
    const NODES: usize = 30_000;

    for reads_before_cut in 1..=3 {
        on_new_thread(|| {
            reconfigure(|config| config.automatic(false));
            let holder = Gc::new(Watched::default());
            holder.next.set(Some(ring_with_shortcut(NODES)));
            let (mut moved, mut most) = (None, 0);
            while !collect_step(500) {
                most = most.max(Spy::take_count());
                // The pass has counted this link, and will not find it when it marks.
                if holder.reads.0.get() > 0 {
                    moved = moved.or(holder.next.take());
                }
                if let Some(head) = &moved
                    && head.reads.0.get() >= reads_before_cut
                {
                    head.shortcut.set(None);
                }
            }
            most = most.max(Spy::take_count());

            let head = moved.expect("the ring moved during the pass");
            assert!(head.shortcut.get().is_none(), "the pass ended before the cut");
            assert!(most <= NODES / 3, "{most} traces in a step, cut at read {reads_before_cut}");
            assert_eq!(survivors(), 1 + NODES);
        });
    }
}

#[test]
fn a_cycle_through_an_object_that_is_lent_at_any_point_of_a_pass_is_freed() {
    reconfigure(|config| config.automatic(false));
    for steps in 0..20 {
        let kept = Cons::list([(); 300]);
        (0..steps).for_each(|_| _ = collect_step(5));
        let (holder, mut lent) = (Gc::new(Cons::<()>::default()), Gc::new(Cons::default()));
        Gc::get_mut(&mut lent).unwrap().next.set(Some(holder.clone()));
        holder.next.set(Some(lent));
        drop((holder, kept));
        assert_eq!(survivors(), 0, "after {steps} steps");
    }
}
