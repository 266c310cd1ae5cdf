//! The kinds of counted pointer. An object has pointers of one kind only, and its descriptor says which.

/// An object of any kind but `Gc` is *owned*: no slot, link or guard can lead to it, so its count
/// is exact, and its last pointer destroys it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Gc,
    Rc,
    Owner,
}

/// A [`Kind`] as a type.
pub trait Family: 'static {
    const KIND: Kind;
}

macro_rules! families {
    ($($family:ident: $kind:ident),*) => {$(
        #[doc = concat!("The family of `", stringify!($kind), "`.")]
        pub enum $family {}

        impl Family for $family {
            const KIND: Kind = Kind::$kind;
        }
    )*};
}

families!(OfGc: Gc, OfRc: Rc, OfOwner: Owner);
