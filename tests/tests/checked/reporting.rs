//! The handler and the allocation report.

use crate::run;
use deferred_gc::checked::{Ptr, Response, report, report_at_exit};

#[test]
fn a_handler_can_let_a_leak_pass_but_no_other_fault() {
    let (traps, panic) = run(Response::Continue, || drop(Ptr::new(1)));
    assert_eq!((traps.len(), panic), (1, None));
    let (traps, panic) = run(Response::Continue, || unsafe { Ptr::<u8>::null().read() });
    assert_eq!((traps.len(), panic), (1, Some(traps[0].to_string())));
}

#[test]
fn the_report_describes_each_block_until_it_is_deleted() {
    #[derive(Clone)]
    struct Sample(u32);

    let (block, line) = (Ptr::new_array(vec![Sample(1); 5]), line!());
    let (_second, escaped) = (block.offset(4), block.clone().into_raw());
    unsafe { block.write(Sample(block.read().0 + block.at(2).0 + block.as_ref().0)) };

    let find =
        || report().allocations().iter().copied().find(|row| row.type_name.ends_with("Sample"));
    let row = find().unwrap();
    assert_eq!((row.address, row.bytes, row.site.line()), (escaped.addr(), 20, line));
    assert_eq!((row.referrers, row.reads, row.writes), (3, 3, 1));

    let text = report().to_string();
    let printed = text.lines().find(|line| line.contains("Sample")).unwrap();
    let expected = format!("{escaped:p} 20 3 3 1 Sample {}", row.site);
    assert!(printed.split_whitespace().eq(expected.split(' ')), "{printed}");

    unsafe { block.delete_array() };
    assert_eq!(find(), None);
}

#[test]
#[cfg_attr(miri, ignore = "it starts a process")]
#[cfg_attr(windows, ignore = "its process ends by `process::exit`")]
fn undeleted_blocks_are_reported_at_exit_only_on_request() {
    let stderr = |variables: &[(&str, &str)]| {
        let ending = gc_tests::isolation::in_child_process(variables, || {
            let is_set = |name| std::env::var_os(name).is_some();
            if is_set("ASK") {
                (0..2).for_each(|_| report_at_exit());
            }
            let kept = Ptr::new(5_u16).into_raw();
            if is_set("DELETE") {
                unsafe { Ptr::from_raw(kept).delete() };
            }
        });
        assert!(ending.succeeded, "{}", ending.stderr);
        ending.stderr
    };
    let text = stderr(&[("ASK", "1")]);
    assert_eq!(text.matches("at exit, 1 block was not deleted").count(), 1, "{text}");
    assert!(text.contains("u16") && text.contains(file!()), "{text}");
    assert!(!(stderr(&[]) + stderr(&[("ASK", "1"), ("DELETE", "1")]).as_str()).contains("at exit"));
}
