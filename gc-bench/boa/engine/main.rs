//! Runs one script on Boa, whichever collector it was built with, and then prints a line of figures.
//!
//! A script calls `print(text)` for its output, and `lap()` every few microseconds. A gap is the
//! processor time between two laps. `SIZE` scales its work.

use boa_engine::{
    Context, JsResult, JsValue, NativeFunction, Source, js_string, property::Attribute,
};
use std::cell::Cell;
use std::error::Error;
use std::time::{Duration, Instant};

/// Reading the processor's clock is a system call, so it is read only this often.
const LAPS_APART: Duration = Duration::from_micros(100);

thread_local! {
    static LAST_LAP: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) };
    static LONGEST_GAP: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

fn processor_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

fn peak_kibibytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}

fn lap(_: &JsValue, _: &[JsValue], _: &mut Context) -> JsResult<JsValue> {
    let (now, last) = (Instant::now(), LAST_LAP.get());
    if last.is_none_or(|(then, _)| now - then >= LAPS_APART) {
        let used = processor_time();
        LONGEST_GAP.set(LONGEST_GAP.get().max(used - last.map_or(used, |(_, before)| before)));
        LAST_LAP.set(Some((now, used)));
    }
    Ok(JsValue::undefined())
}

fn print(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    for argument in arguments {
        println!("{}", argument.to_string(context)?.to_std_string_escaped());
    }
    Ok(JsValue::undefined())
}

fn collect(_: &JsValue, _: &[JsValue], _: &mut Context) -> JsResult<JsValue> {
    boa_gc::force_collect();
    Ok(JsValue::undefined())
}

#[cfg(feature = "stress")]
fn enter_stress_mode() {
    let config = deferred_gc::config().stress(true);
    deferred_gc::configure(config).expect("the settings made sense before");
}

/// `prepare` is called once the engine has started, which would take minutes in stress mode.
fn run(script: &str, size: f64, prepare: fn()) -> JsResult<()> {
    let mut context = Context::default();
    context.register_global_callable(js_string!("lap"), 0, NativeFunction::from_fn_ptr(lap))?;
    context.register_global_callable(js_string!("print"), 1, NativeFunction::from_fn_ptr(print))?;
    let collect = NativeFunction::from_fn_ptr(collect);
    context.register_global_callable(js_string!("collect"), 0, collect)?;
    context.register_global_property(js_string!("SIZE"), size, Attribute::empty())?;
    prepare();
    context.eval(Source::from_bytes(script))?;
    context.run_jobs()?;
    // Neither collector is timed on tearing the engine down.
    std::mem::forget(context);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (path, size, prepare): (_, _, fn()) = match arguments.as_slice() {
        [path, size] => (path, size, || ()),
        #[cfg(feature = "stress")]
        [path, size, mode] if mode == "stress" => (path, size, enter_stress_mode),
        _ => return Err("give a script and a size".into()),
    };
    let script = std::fs::read_to_string(path).map_err(|error| format!("{path}: {error}"))?;
    run(&script, size.parse()?, prepare).map_err(|error| format!("{path}: {error}"))?;
    let (seconds, gap) = (processor_time().as_secs_f64(), LONGEST_GAP.get().as_secs_f64());
    println!("{seconds} {gap} {}", peak_kibibytes().unwrap_or(0));
    std::process::exit(0)
}
