use crate::{Node, collect_only_on_request, ring};
use deferred_gc::diagnostics::census;
use deferred_gc::owner::Owner;
use deferred_gc::{Gc, collect, stats};

#[test]
fn totals_agree_with_the_statistics_before_and_after_a_collection() {
    collect_only_on_request();
    let _kept = (ring(3), Gc::<str>::from("text"), Gc::<[u8]>::from(vec![0; 100_000]));
    let _dead_cell = Gc::downgrade(&ring(5));
    for nodes in [8, 3] {
        let census = census();
        assert_eq!((census.objects(), census.bytes()), (stats().live_objects, stats().live_bytes));
        assert_eq!(census.of::<Node>().unwrap().objects, nodes);
        assert_eq!(census.by_type()[0].type_name, "[u8]");
        collect();
    }
}

#[test]
fn the_table_is_aligned_and_has_the_most_bytes_first() {
    let _kept = (Gc::new(1_u8), Gc::new(2_u8), Gc::new([0_u64; 14]));
    let table = census().to_string();
    let rows: Vec<_> = table.lines().filter(|row| !row.contains(" at ")).collect();
    let expected = [
        "objects  bytes  type",
        "      1    120  [u64; 14]",
        "      2     32  u8",
        "      3    152  (total)",
    ];
    assert_eq!(rows, expected);
}

#[test]
fn a_difference_has_growth_and_loss_but_nothing_unchanged() {
    let (_same, lost) = (Gc::new('a'), Gc::new(1_u8));
    let before = census();
    drop(lost);
    let _gained = [Gc::new(1_u16), Gc::new(2_u16)];
    collect();
    let change = census().since(&before);
    let rows: Vec<_> =
        change.by_type().iter().map(|row| (row.type_name, row.objects, row.bytes)).collect();
    assert_eq!(rows, [("u16", 2, 32), ("u8", -1, -16)]);
    crate::assert_contains(&change.to_string(), &["+2    +32  u16", "-1    -16  u8"]);
}

#[test]
fn an_owned_value_is_counted_under_its_own_type() {
    let (_shared, owned) = (Gc::new(1_u8), Owner::new(2_u8));
    let before = census();
    let row = before.of::<u8>().unwrap();
    assert_eq!((before.by_type().len(), row.type_name, row.objects), (1, "u8", 2));
    let _now_shared = Owner::into_shared(owned);
    assert_eq!(census().since(&before).by_type(), []);
}
