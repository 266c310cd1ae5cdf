use crate::{assert_contains, ring, stderr_of};
use deferred_gc::{Gc, collect, drain};

fn drain_one_then_collect_three() {
    crate::collect_only_on_request();
    let _kept = Gc::new(1);
    drop((Gc::new(2), ring(3)));
    drain();
    collect();
}

#[test]
fn the_log_has_a_line_for_each_drain_and_pass() {
    let log = stderr_of("1", drain_one_then_collect_three);
    let lines: Vec<_> = log.lines().map(|line| line.split(" pause_us=").next().unwrap()).collect();
    let expected = [
        "deferred-gc: drain freed_objects=1 freed_bytes=16 found_on_stack=0 live_objects=4",
        "deferred-gc: backup scope=full examined=3 garbage=3 live_objects=1",
        "deferred-gc: drain freed_objects=3 freed_bytes=48 found_on_stack=0 live_objects=1",
    ];
    assert_eq!(lines[..3], expected);
}

#[test]
fn the_log_is_off_by_default() {
    let log = stderr_of("", drain_one_then_collect_three);
    assert_eq!(log, "");
}

#[test]
fn a_bad_log_setting_is_reported_once() {
    let log = stderr_of("yes", drain_one_then_collect_three);
    assert_contains(&log, &["DEFERRED_GC_LOG is \"yes\""]);
    assert_eq!(log.lines().count(), 1);
}

#[test]
#[cfg(feature = "tracing")]
fn a_subscriber_gets_the_figures_and_may_use_the_collector() {
    use std::sync::mpsc::{Sender, channel};
    use tracing::field::Field;
    use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

    struct Recorder(Sender<String>);

    impl<S: tracing::Subscriber> Layer<S> for Recorder {
        fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
            let mut text = event.metadata().target().to_owned();
            event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
                text += &format!(" {field}={value:?}");
            });
            self.0.send(text).unwrap();
            drop(Gc::new(0));
            collect();
        }
    }

    // Callsites cache their interest for the process, so other tests must not be running.
    gc_tests::isolation::passes_alone(|| {
        let (sender, receiver) = channel();
        let subscriber = tracing_subscriber::registry().with(Recorder(sender));
        tracing::subscriber::with_default(subscriber, drain_one_then_collect_three);
        let events: Vec<_> = receiver.try_iter().collect();
        assert_eq!(events.len(), 3);
        assert_contains(&events[0], &["deferred_gc message=drain freed_objects=1 ", "pause_us="]);
        assert_contains(&events[1], &["message=backup scope=\"full\" examined=3 garbage=3"]);
    });
}
