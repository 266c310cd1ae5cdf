//! Loading and unloading a `cdylib` that has a collector of its own.

use crate::memory::below_slots;
use crate::node::survivors;
use libloading::Library;
use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

static DESTROYED: AtomicUsize = AtomicUsize::new(0);

extern "C" fn count_destruction() {
    DESTROYED.fetch_add(1, Relaxed);
}

fn load(path: &str) -> Library {
    // SAFETY: the plugin has no initialisers.
    unsafe { Library::new(path) }.unwrap()
}

/// Has the plugin make a cycle, and returns how many objects its heap then holds.
fn call(plugin: &Library, name: &str) -> usize {
    type Entry = extern "C" fn(extern "C" fn()) -> usize;
    // SAFETY: each of the plugin's functions has this type.
    unsafe { plugin.get::<Entry>(name.as_bytes()) }.unwrap()(count_destruction)
}

fn is_loaded(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap();
    std::fs::read_to_string("/proc/self/maps").unwrap().contains(name)
}

fn on_a_thread(path: &str, body: fn(&str)) {
    let path = path.to_owned();
    thread::spawn(move || body(&path)).join().unwrap();
}

pub fn load_use_and_unload(path: &str) {
    for round in 1..=3 {
        let plugin = load(path);
        on_a_thread(path, |path| {
            let plugin = load(path);
            // Each collector's scan meets the other's slots.
            below_slots(3, &|| {
                assert_eq!([(); 2].map(|()| call(&plugin, "leave_garbage")), [1, 1]);
                assert_eq!(survivors(), 6);
            });
        });
        assert_eq!(DESTROYED.load(Relaxed), 2 * round);
        assert!(is_loaded(path));
        plugin.close().unwrap();
        assert!(!is_loaded(path));
    }
}

pub fn close_before_the_thread_ends(path: &str) {
    on_a_thread(path, |path| {
        let plugin = load(path);
        assert_eq!([call(&plugin, "keep"), call(&plugin, "leave_garbage")], [1, 2]);
        plugin.close().unwrap();
        assert_eq!(DESTROYED.load(Relaxed), 0);
    });
    assert_eq!(DESTROYED.load(Relaxed), 2);
}

/// Closes it after its thread-locals are gone and before its last collection, as another thread
/// might by chance.
pub fn close_as_the_thread_ends(path: &str) {
    extern "C" fn close(plugin: *mut c_void) {
        // SAFETY: this is the box that was stored under the key.
        drop(unsafe { Box::from_raw(plugin.cast::<Library>()) });
    }

    on_a_thread(path, |path| {
        let (plugin, mut key) = (Box::new(load(path)), 0);
        assert_eq!(call(&plugin, "keep"), 1);
        // SAFETY: the key's destructor takes what is stored under it.
        unsafe {
            assert_eq!(libc::pthread_key_create(&mut key, Some(close)), 0);
            assert_eq!(libc::pthread_setspecific(key, Box::into_raw(plugin).cast()), 0);
        }
    });
    assert_eq!(DESTROYED.load(Relaxed), 1);
}
