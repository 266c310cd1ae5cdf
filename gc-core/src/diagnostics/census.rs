//! Objects and bytes, by type and by site.

use super::names::short;
use super::table::Table;
use crate::collector::{BufferMeter, Collector};
use crate::heap::{Object, Site};
use rustc_hash::FxHashMap;
use std::any::TypeId;
use std::cmp::Reverse;
use std::fmt;
use std::panic::Location;
use std::ptr;

/// Counts this thread's live objects.
///
/// As in [`stats`](crate::stats), an object is live until a collection has found it dead. Call
/// [`collect`](crate::collect) first to leave out garbage.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, diagnostics};
///
/// let _kept = [Gc::new(1_u64), Gc::new(2_u64)];
/// let census = diagnostics::census();
/// assert_eq!((census.objects(), census.bytes()), (2, deferred_gc::stats().live_bytes));
/// assert_eq!(census.of::<u64>(), census.by_type().first());
/// println!("{census}");
/// ```
#[must_use]
#[inline]
pub fn census() -> Census {
    Census::of_objects(Collector::current().heap.live_objects())
}

/// The result of [`census`], which has an example. It prints as a table.
///
/// A `Census<isize>` is the difference between two.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Census<N = usize> {
    by_type: Vec<CensusRow<N>>,
    by_site: Vec<CensusRow<N>>,
}

/// The objects of one type, or those of them that one site allocated. [`census`] has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CensusRow<N = usize> {
    /// The type, as [`std::any::type_name`] gives it.
    pub type_name: &'static str,
    /// Where they were allocated. It is `None` in a row for a whole type.
    pub site: Option<&'static Location<'static>>,
    /// How many there are.
    pub objects: N,
    /// The bytes of their cells, headers included.
    pub bytes: N,
    /// The bytes of their strings, vectors, maps and boxes, as far as [`Trace`](crate::Trace) shows them.
    pub buffer_bytes: N,
    type_id: TypeId,
}

impl<N: Copy + std::iter::Sum> Census<N> {
    /// A row for each type, most bytes first. [`census`] has an example.
    #[must_use]
    #[inline]
    pub fn by_type(&self) -> &[CensusRow<N>] {
        &self.by_type
    }

    /// A row for each type and site, most bytes first. It is empty without the feature
    /// `track-sites`.
    ///
    /// ```
    /// let (_kept, line) = (deferred_gc::Gc::new(1), line!());
    /// for row in deferred_gc::diagnostics::census().by_site() {
    ///     assert_eq!(row.site.unwrap().line(), line);
    /// }
    /// ```
    #[must_use]
    #[inline]
    pub fn by_site(&self) -> &[CensusRow<N>] {
        &self.by_site
    }

    /// The row for the objects that were allocated as a `T`, shared or owned, if there is one.
    /// [`census`] has an example.
    #[must_use]
    pub fn of<T: ?Sized + 'static>(&self) -> Option<&CensusRow<N>> {
        self.by_type.iter().find(|row| row.type_id == TypeId::of::<T>())
    }

    /// The objects of all types. [`census`] has an example.
    #[must_use]
    #[inline]
    pub fn objects(&self) -> N {
        self.by_type.iter().map(|row| row.objects).sum()
    }

    /// The bytes of all types. [`census`] has an example.
    #[must_use]
    #[inline]
    pub fn bytes(&self) -> N {
        self.by_type.iter().map(|row| row.bytes).sum()
    }

    /// The bytes in the buffers of all types.
    ///
    /// ```
    /// let _kept = deferred_gc::Gc::new(vec![String::with_capacity(1000)]);
    /// assert_eq!(deferred_gc::diagnostics::census().buffer_bytes(), size_of::<String>() + 1000);
    /// ```
    #[must_use]
    #[inline]
    pub fn buffer_bytes(&self) -> N {
        self.by_type.iter().map(|row| row.buffer_bytes).sum()
    }
}

impl<N: Copy + Default + Ord + std::iter::Sum> Census<N> {
    /// It ranks by cells and buffers together, and has a column for buffers if there are any.
    fn print(&self, f: &mut fmt::Formatter<'_>, figure: impl Fn(N) -> String) -> fmt::Result {
        let ranked = |rows: &[CensusRow<N>]| {
            let mut rows = rows.to_vec();
            rows.sort_by_key(|row| Reverse([row.bytes, row.buffer_bytes].into_iter().sum::<N>()));
            rows
        };
        let mut sites = FxHashMap::<TypeId, Vec<CensusRow<N>>>::default();
        for row in ranked(&self.by_site) {
            sites.entry(row.type_id).or_default().push(row);
        }
        let mut lines = Vec::new();
        for row in ranked(&self.by_type) {
            for row in [row].into_iter().chain(sites.remove(&row.type_id).unwrap_or_default()) {
                let what =
                    row.site.map_or_else(|| short(row.type_name), |site| format!("  at {site}"));
                lines.push(([row.objects, row.bytes, row.buffer_bytes].map(&figure), what));
            }
        }
        let totals = [self.objects(), self.bytes(), self.buffer_bytes()];
        lines.push((totals.map(&figure), "(total)".to_owned()));
        if self.by_type.iter().all(|row| row.buffer_bytes == N::default()) {
            let mut table = Table::new(["objects", "bytes", "type"], 2);
            lines.iter().for_each(|([objects, bytes, _], what)| table.push([objects, bytes, what]));
            return write!(f, "{table}");
        }
        let mut table = Table::new(["objects", "bytes", "buffers", "type"], 3);
        for ([objects, bytes, buffers], what) in &lines {
            table.push([objects, bytes, buffers, what]);
        }
        write!(f, "{table}")
    }
}

impl Census {
    pub(super) fn of_objects(objects: impl Iterator<Item = Object>) -> Self {
        // Addresses are quick to hash. Equal types and sites at different ones are merged below.
        let (mut rows, mut meter) = (FxHashMap::default(), BufferMeter::new());
        // Whatever a `trace` claims, no sum of the figures may overflow.
        let mut room = (usize::MAX / 2).saturating_sub(Collector::current().heap.used_bytes());
        for object in objects {
            let (descriptor, site) = (object.descriptor(), object.site());
            let key = (ptr::from_ref(descriptor), site.map(ptr::from_ref));
            let row = rows.entry(key).or_insert_with(|| CensusRow {
                type_name: descriptor.type_name(),
                site,
                objects: 0,
                bytes: 0,
                buffer_bytes: 0_isize,
                type_id: descriptor.value_type_id(),
            });
            row.objects += 1;
            row.bytes += object.block().cell_size().cast_signed();
            let buffer_bytes = meter.buffer_bytes(object).min(room);
            row.buffer_bytes += buffer_bytes.cast_signed();
            room -= buffer_bytes;
        }
        let unsigned = |rows: Vec<CensusRow<isize>>| {
            rows.iter().map(|row| row.map(isize::cast_unsigned)).collect()
        };
        Self {
            by_type: unsigned(merged(rows.values().map(|&row| CensusRow { site: None, ..row }))),
            by_site: unsigned(merged(rows.into_values().filter(|row| row.site.is_some()))),
        }
    }

    /// From each type's objects, bytes and buffer bytes. A type may come more than once.
    #[cfg(feature = "sync")]
    pub(crate) fn of_types(
        types: impl Iterator<Item = ((TypeId, &'static str), [usize; 3])>,
    ) -> Self {
        let rows = types.map(|((type_id, type_name), figures)| {
            let [objects, bytes, buffer_bytes] = figures.map(usize::cast_signed);
            CensusRow { type_name, site: None, objects, bytes, buffer_bytes, type_id }
        });
        let by_type = merged(rows).iter().map(|row| row.map(isize::cast_unsigned)).collect();
        Self { by_type, by_site: Vec::new() }
    }

    /// What has changed since an earlier census, most growth first. Unchanged rows are left out.
    ///
    /// ```
    /// use deferred_gc::{Gc, diagnostics::census};
    ///
    /// let before = census();
    /// let _kept = Gc::new(1_u8);
    /// assert_eq!(census().since(&before).objects(), 1);
    /// assert_eq!(before.since(&census()).objects(), -1);
    /// ```
    #[must_use]
    #[inline]
    pub fn since(&self, earlier: &Self) -> Census<isize> {
        let difference = |now: &[CensusRow], then: &[CensusRow]| {
            let added = now.iter().map(|row| row.map(usize::cast_signed));
            merged(added.chain(then.iter().map(|row| row.map(|figure| -figure.cast_signed()))))
        };
        Census {
            by_type: difference(&self.by_type, &earlier.by_type),
            by_site: difference(&self.by_site, &earlier.by_site),
        }
    }
}

impl<N: Copy> CensusRow<N> {
    fn map<M>(&self, convert: impl Fn(N) -> M) -> CensusRow<M> {
        let Self { type_name, site, objects, bytes, buffer_bytes, type_id } = *self;
        let [objects, bytes, buffer_bytes] = [objects, bytes, buffer_bytes].map(convert);
        CensusRow { type_name, site, objects, bytes, buffer_bytes, type_id }
    }
}

/// Adds up the rows of each type and site, drops those that come to nothing, and sorts the rest.
fn merged(rows: impl Iterator<Item = CensusRow<isize>>) -> Vec<CensusRow<isize>> {
    let mut sums = FxHashMap::<(TypeId, Option<Site>), CensusRow<isize>>::default();
    for row in rows {
        let sum = sums.entry((row.type_id, row.site)).or_insert(row.map(|_| 0));
        sum.objects += row.objects;
        sum.bytes += row.bytes;
        sum.buffer_bytes = sum.buffer_bytes.saturating_add(row.buffer_bytes);
    }
    let mut rows: Vec<_> = sums
        .into_values()
        .filter(|row| (row.objects, row.bytes, row.buffer_bytes) != (0, 0, 0))
        .collect();
    rows.sort_by_key(|row| (Reverse(row.bytes), row.type_name, row.site, row.type_id));
    rows
}

impl fmt::Display for Census {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.print(f, |figure| figure.to_string())
    }
}

impl fmt::Display for Census<isize> {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.print(f, |figure| format!("{figure:+}"))
    }
}
