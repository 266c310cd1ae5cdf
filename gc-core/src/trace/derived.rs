//! The implementation that `#[derive(Trace)]` asks for.
//!
//! The derive cannot know that a path leads to this crate, nor that the item stays as it saw it.
//! So it writes nothing unsafe, and calls these macros, which reach every helper through `$crate`.
//! Anyone can call them, so they must be sound for any input: see "Macros" in the manual's page on
//! safety.

/// Implements `Trace`. `$shape` is `struct`, `enum`, `unsized`, or `skip` for no look inside.
///
/// `$variants` has `(Variant) [traced fields] [skipped fields]` for each variant, and a field is
/// `(member "label" value field)`, where the last two are names for variables. A traced field ends
/// in `__Inferred<_>`, located at its type so that a missing `Trace` is reported once, and there.
#[doc(hidden)]
#[macro_export]
macro_rules! __implement_trace {
    (
        $shape:ident [$($parameters:tt)*] $type:ty, [$($declared:tt)*] [$($added:tt)*]
        $names:tt $variants:tt $($finalize:lifetime)?
    ) => {
        const _: () = {
            use $crate::__private::Inferred as __Inferred;

            // Implemented with only the type's own bounds, because a further one can hide a `Drop`
            // from the probe. It is local and unsafe, so that nothing else can supply the answer.
            #[doc(hidden)]
            unsafe trait __OwnDrop {
                const __FACTS: $crate::Facts = $crate::Facts::DESTRUCTOR;
            }
            $crate::__one_item! {
                #[allow(deprecated)]
                unsafe impl<$($parameters)*> __OwnDrop for $type where $($declared)* {
                    $crate::__trace_items!(own_drop $shape $variants);
                }
            }
            $crate::__one_item! {
                #[automatically_derived]
                #[allow(deprecated)]
                unsafe impl<$($parameters)*> $crate::Trace for $type
                where $($declared)* $($added)*
                {
                    $crate::__trace_items!(walks $shape $names $variants);
                    $crate::__trace_items!(rc_map $shape $names $variants);
                    $crate::__trace_items!(facts $shape $names $variants);
                    $(
                        #[inline]
                        fn trace_finalizer() -> ::core::option::Option<$crate::Finalizer<Self>>
                        where
                            for<$finalize> Self: ::core::marker::Sized,
                        {
                            $crate::__private::Some($crate::Finalizer::<Self>::new())
                        }
                    )?
                }
            }
        };
    };
}

/// Refuses a header whose tokens end the implementation early and give it another body.
#[doc(hidden)]
#[macro_export]
macro_rules! __one_item {
    ($item:item) => {
        $item
    };
}

/// The items of the implementations. None names a field's type, and each pattern that decides what
/// the collector is told lists every field.
#[doc(hidden)]
#[macro_export]
macro_rules! __trace_items {
    // With a type written out, a reference to the field could be coerced to something else.
    (inferred $(__Inferred<_>)*) => {};

    (own_drop skip $($rest:tt)*) => {};
    (rc_map skip $($rest:tt)*) => {};

    (walks skip [$tracer:ident $($other_names:ident)*] $variants:tt) => {
        #[inline]
        fn trace(&self, _: &mut $crate::Tracer) {}

        fn __inspect(&self, $tracer: &mut $crate::Tracer) {
            $crate::__private::inspect_untraced::<Self>($tracer);
        }

        #[inline]
        fn __glance(&self, _: &mut $crate::__private::Glance) {}
    };

    (facts skip [$sum:ident $unused:ident $depth:ident] $variants:tt) => {
        #[inline]
        fn trace_facts<$depth: $crate::Depth>() -> $crate::Facts
        where
            for<'__any> Self: ::core::marker::Sized,
        {
            $crate::Facts::untraced::<Self>()
        }
    };

    // The fields of an enum, and the last of a type that may be unsized, have no constant offset.
    (rc_map enum $($rest:tt)*) => {};
    (rc_map unsized $($rest:tt)*) => {};

    (add_field unsized $depth:ident $sum:ident $field:ident $($type:tt)*) => {{
        use $crate::__private::UnsizedField as _;
        $field.__add_to::<$depth>(&mut $sum)
    }};
    (add_field $shape:ident $depth:ident $sum:ident $field:ident $($type:tt)*) => {
        <$($type)* as $crate::Trace>::__add_field::<$depth>($field, &mut $sum)
    };

    (walks $shape:ident [$tracer:ident $($other_names:ident)*] [$(
        ($($variant:ident)?)
        [$(($member:tt $label:literal $value:ident $field:ident $($type:tt)*))*]
        [$(($skipped:tt $skipped_label:literal $skipped_value:ident $skipped_field:ident))*]
    )*]) => {
        $crate::__trace_items!(inferred $($($($type)*)*)*);

        #[inline]
        fn trace(&self, $tracer: &mut $crate::Tracer) {
            match *self {$(
                Self $(::$variant)? { $($member: ref $value,)* $($skipped: _,)* } => {
                    $(<$($type)* as $crate::Trace>::trace($value, $tracer);)*
                }
            )*}
        }

        fn __inspect(&self, $tracer: &mut $crate::Tracer) {
            match *self {$(
                Self $(::$variant)? { $($member: ref $value,)* $($skipped: ref $skipped_value,)* } => {
                    $(
                        $crate::__private::enter_field($tracer, $label);
                        <$($type)* as $crate::Trace>::__inspect($value, $tracer);
                        $crate::__private::leave_field($tracer);
                    )*
                    $($crate::__private::inspect_skipped($tracer, $skipped_label, $skipped_value);)*
                }
            )*}
        }

        #[inline]
        fn __glance(&self, $tracer: &mut $crate::__private::Glance) {
            match *self {$(
                Self $(::$variant)? { $($member: ref $value,)* .. } => {
                    $(<$($type)* as $crate::Trace>::__glance($value, $tracer);)*
                }
            )*}
        }
    };

    (rc_map struct [$map:ident $offset:ident $visitor:ident] [
        () [$(($member:tt $label:literal $value:ident $field:ident $($type:tt)*))*] $skipped:tt
    ]) => {
        #[inline(always)]
        fn __rc_map<$visitor: $crate::__private::MapVisitor>(
            $map: &mut $visitor,
            $offset: ::core::primitive::usize,
        ) {
            $(let $field = $crate::__private::Field::ANY;)*
            if false {
                let Self { $($member: ref $value,)* .. } = *$crate::__private::absent::<Self>();
                $($crate::__private::Field::holds($field, $value);)*
            }
            $(<$($type)* as $crate::Trace>::__map_field(
                $field,
                $map,
                $offset + $crate::__private::offset_of!(Self, $member),
            );)*
        }
    };

    (facts $shape:ident [$sum:ident $unused:ident $depth:ident] [$(
        ($($variant:ident)?)
        [$(($member:tt $label:literal $value:ident $field:ident $($type:tt)*))*]
        [$(($skipped:tt $skipped_label:literal $skipped_value:ident $skipped_field:ident))*]
    )*]) => {
        #[inline]
        fn trace_facts<$depth: $crate::Depth>() -> $crate::Facts
        where
            for<'__any> Self: ::core::marker::Sized,
        {
            $(
                $(let $field = $crate::__private::Field::ANY;)*
                $(let $skipped_field = $crate::__private::Field::ANY;)*
            )*
            if false {
                match *$crate::__private::absent::<Self>() {$(
                    Self $(::$variant)? { $($member: ref $value,)* $($skipped: ref $skipped_value,)* } => {
                        $($crate::__private::Field::holds($field, $value);)*
                        $($crate::__private::Field::holds($skipped_field, $skipped_value);)*
                    }
                )*}
            }
            let mut $sum = $crate::__private::FieldSum::new(<Self as __OwnDrop>::__FACTS);
            $(
                $($crate::__private::FieldSum::add_skipped(&mut $sum, $skipped_field);)*
                $($crate::__trace_items!(add_field $shape $depth $sum $field $($type)*);)*
            )*
            $crate::__private::FieldSum::total($sum, const { $crate::__private::needs_drop::<Self>() })
        }
    };

    (own_drop $shape:ident [$(
        ($($variant:ident)?) [$(($member:tt $label:literal $value:ident $($rest:tt)*))*] $skipped:tt
    )*]) => {
        const __FACTS: $crate::Facts = {
            use $crate::__private::{MaybeUnsized as _, WithoutDrop as _};
            // Unless the answer is a destructor, this moves the fields out, which no `Drop` allows.
            let _ = || match *$crate::__private::SizeProbe::<Self>::__if_sized(
                $crate::__private::DropProbe::<Self>::__subject(),
            ) {
                $(Self $(::$variant)? { $($member: $value,)* .. } => {})*
                _ => {}
            };
            $crate::__private::DropProbe::<Self>::__OWN_DROP.and($crate::__private::SizeProbe::<Self>::__UNCHECKED)
        };
    };
}
