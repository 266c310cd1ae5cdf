//! What the collector knows of an object's type, and how a header names it.
//!
//! Rust has no generic statics to number types with, so a header holds the distance from an anchor
//! to the type's constant descriptor. One that lies too far away, in another shared library, gets
//! an index into a table instead.

use super::Collector;
use super::backup::Loops;
use super::cascade::{ReleaseLoop, release_loop};
use crate::heap::{HEADER_SIZE, Object, Tag};
use crate::trace::{Facts, Finalizer, MapVisitor, Trace, Tracer};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::any::{TypeId, type_name};
use std::ptr::{self, NonNull};

/// The functions that take an object require a live value of the described type.
#[repr(align(128))]
pub(crate) struct Descriptor {
    pub(super) trace: unsafe fn(Object, &mut Tracer),
    pub(super) inspect: unsafe fn(Object, &mut Tracer),
    pub(super) loops: &'static Loops,
    pub(super) drop_value: unsafe fn(Object),
    pub(super) release_loop: fn() -> Option<ReleaseLoop>,
    pub(super) finalizer: fn() -> Option<Finalizer>,
    /// For an owned value, the descriptor that it takes when it becomes shared.
    pub(super) when_shared: Option<&'static Descriptor>,
    pub(crate) type_id: fn() -> TypeId,
    pub(crate) type_name: fn() -> &'static str,
}

/// A sized type, a slice or `str`: a type whose pointer can be rebuilt from an object's address.
#[diagnostic::on_unimplemented(
    message = "no object has `{Self}` as its own type",
    note = "name the sized type, slice or `str` that the value was allocated as"
)]
pub trait Exact: 'static {
    /// # Safety
    /// `value` is the address of an object that was allocated with this type.
    #[doc(hidden)]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<Self>;
}

impl<T: 'static> Exact for T {
    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<T> {
        value.cast()
    }
}

impl<T: 'static> Exact for [T] {
    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<[T]> {
        // SAFETY: a slice is allocated with its length.
        let len = unsafe { length_of(Object::from_value(value)).read() };
        NonNull::slice_from_raw_parts(value.cast(), len)
    }
}

impl Exact for str {
    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<str> {
        // SAFETY: a `str` is allocated as its bytes are, and the address is not null.
        unsafe { NonNull::new_unchecked(<[u8]>::locate(value).as_ptr() as *mut str) }
    }
}

/// A type that an object can have.
pub(crate) trait Managed: Exact + Trace {
    const DESCRIPTOR: &'static Descriptor;

    fn facts() -> Facts;
}

impl<T: Trace + 'static> Managed for T {
    const DESCRIPTOR: &'static Descriptor = &Descriptor {
        trace: trace_from_map::<T>,
        loops: Loops::of::<T>(),
        release_loop: release_loop::<T>,
        finalizer: T::__finalizer,
        ..Descriptor::without_map::<T>()
    };

    #[inline]
    fn facts() -> Facts {
        Facts::of::<T>()
    }
}

impl<T: Trace + 'static> Managed for [T] {
    const DESCRIPTOR: &'static Descriptor =
        &Descriptor { trace: trace_elements::<T>, ..Descriptor::without_map::<[T]>() };

    #[inline]
    fn facts() -> Facts {
        Facts::of::<T>()
    }
}

impl Managed for str {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::without_map::<str>();

    #[inline]
    fn facts() -> Facts {
        Facts::PLAIN
    }
}

/// Where a slice keeps its length: the last word of its cell, so that its elements start where
/// any other value does.
#[inline]
pub(super) fn length_of(object: Object) -> NonNull<usize> {
    let offset = object.block().cell_size() - HEADER_SIZE - size_of::<usize>();
    // SAFETY: every cell has room for a word after its header.
    unsafe { object.value().add(offset).cast() }
}

impl Descriptor {
    const fn without_map<T: Managed + ?Sized>() -> Self {
        Self {
            // SAFETY: the callers of a descriptor's functions promise a live `T`.
            trace: |object, tracer| unsafe { T::locate(object.value()).as_ref() }.trace(tracer),
            inspect: |object, tracer| {
                // SAFETY: as above.
                unsafe { T::locate(object.value()).as_ref() }.__inspect(tracer)
            },
            // SAFETY: as above, and this one's caller promises that nothing else uses the value.
            drop_value: |object| unsafe { T::locate(object.value()).drop_in_place() },
            loops: Loops::GENERAL,
            release_loop: || None,
            finalizer: || None,
            when_shared: None,
            type_id: TypeId::of::<T>,
            type_name: type_name::<T>,
        }
    }

    /// The part of a tag that names this type.
    #[inline(always)]
    pub(super) fn code(&'static self) -> Tag {
        self.near_code().unwrap_or_else(|| self.far_code())
    }

    #[inline(always)]
    pub(super) fn near_code(&'static self) -> Option<Tag> {
        let distance = ptr::from_ref(self).expose_provenance().wrapping_sub(anchor());
        (distance < REACH).then_some(Tag((distance as u32) << CODE_SHIFT))
    }

    #[cold]
    #[inline(never)]
    extern "C" fn far_code(&'static self) -> Tag {
        let FarTypes { descriptors, indexes } = &mut *Collector::current().far_types.borrow_mut();
        let index = *indexes.entry(ptr::from_ref(self).addr()).or_insert_with(|| {
            descriptors.push(self);
            assert!(
                descriptors.len() <= 1 << (u32::BITS - Tag::FLAG_BITS),
                "too many managed types"
            );
            descriptors.len() as u32 - 1
        });
        Tag(index << Tag::FLAG_BITS) | Tag::FAR_TYPE
    }
}

/// Alignment leaves the low bits of a distance zero, and this shift makes room for the other flags.
const CODE_SHIFT: u32 = Tag::FLAG_BITS - align_of::<Descriptor>().ilog2();

/// Being a descriptor, it is linked into the same section as the others.
static ANCHOR: Descriptor = Descriptor::without_map::<()>();

/// The range of addresses that a code can name.
const REACH: usize = 1 << (u32::BITS - CODE_SHIFT);

/// The start of that range.
#[inline(always)]
fn anchor() -> usize {
    ptr::from_ref(&ANCHOR).addr().wrapping_sub(REACH / 2)
}

pub(super) struct FarTypes {
    descriptors: Vec<&'static Descriptor>,
    indexes: FxHashMap<usize, u32>,
}

impl FarTypes {
    pub(super) const fn new() -> Self {
        Self { descriptors: Vec::new(), indexes: FxHashMap::with_hasher(FxBuildHasher) }
    }
}

impl Object {
    /// The descriptor of an allocated object, dead or alive.
    #[inline]
    pub(crate) fn descriptor(self) -> &'static Descriptor {
        let tag = self.tag();
        if tag.has(Tag::FAR_TYPE) {
            return far_descriptor(tag);
        }
        let distance = (tag.0 >> Tag::FLAG_BITS) as usize * align_of::<Descriptor>();
        // SAFETY: this undoes `code`, which exposed the descriptor.
        unsafe { &*ptr::with_exposed_provenance(anchor().wrapping_add(distance)) }
    }

    /// Whether the object was allocated as exactly a `T`.
    #[inline]
    pub(crate) fn is<T: ?Sized + 'static>(self) -> bool {
        (self.descriptor().type_id)() == TypeId::of::<T>()
    }
}

#[cold]
fn far_descriptor(tag: Tag) -> &'static Descriptor {
    Collector::current().far_types.borrow().descriptors[(tag.0 >> Tag::FLAG_BITS) as usize]
}

/// Reports the pointers of the live value at `value` that its RC map names.
struct Reporter<'a> {
    value: NonNull<u8>,
    tracer: &'a mut Tracer,
}

impl MapVisitor for Reporter<'_> {
    #[inline(always)]
    fn pointer(&mut self, offset: usize) {
        // SAFETY: the map puts a nullable pointer here.
        if let Some(target) = unsafe { self.value.add(offset).cast::<Option<NonNull<u8>>>().read() }
        {
            self.tracer.report(target);
        }
    }

    #[inline(always)]
    fn traced<P: Trace>(&mut self, offset: usize) {
        // SAFETY: the map puts a `P` here.
        unsafe { self.value.add(offset).cast::<P>().as_ref() }.trace(self.tracer);
    }
}

#[inline]
unsafe fn trace_from_map<T: Trace>(object: Object, tracer: &mut Tracer) {
    T::__rc_map(&mut Reporter { value: object.value(), tracer }, 0);
}

unsafe fn trace_elements<T: Trace + 'static>(object: Object, tracer: &mut Tracer) {
    // SAFETY: the caller promises a slice of `T`.
    let len = unsafe { <[T]>::locate(object.value()) }.len();
    if size_of::<T>() != 0 && Facts::of::<T>().holds_pointers {
        tracer.elements_seen = tracer.elements_seen.wrapping_add(len);
    }
    Reporter { value: object.value(), tracer }.array::<T>(0, len);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Gc;

    #[test]
    fn a_type_out_of_the_anchors_reach_is_found_through_the_table() {
        let (number, text) = (Gc::new(1_u8), Gc::new(String::from("far")));
        for object in [Gc::object(&number), Gc::object(&text), Gc::object(&number)] {
            let flags = Tag(object.tag().0 % (1 << Tag::FLAG_BITS));
            object.set_tag(object.descriptor().far_code() | flags);
        }
        assert!(Gc::object(&number).is::<u8>() && Gc::object(&text).is::<String>());
        assert_eq!(Collector::current().far_types.borrow().descriptors.len(), 2);
        drop((number, text));
        crate::collect();
        assert_eq!(crate::stats().live_objects, 0);
    }
}
