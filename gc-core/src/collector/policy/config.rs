//! A thread's settings, and their defaults from the environment.

use std::fmt;
use std::io::Write;
use std::sync::OnceLock;
use std::time::Duration;

/// Small enough that freed cells are reused while they are still in cache.
pub(super) const DEFAULT_INTERVAL: usize = 1000;

/// The collector's settings. Pass them to [`configure`](crate::configure).
///
/// The default is the built-in one, changed by `DEFERRED_GC_INTERVAL`, `DEFERRED_GC_PROMPT` and
/// `DEFERRED_GC_STRESS`. The environment is read once for the process.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Config, config, configure};
///
/// let settings = Config::default().interval(5000).growth(3.0);
/// configure(settings)?;
/// assert_eq!(config(), settings);
/// # Ok::<(), deferred_gc::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use = "settings take effect only when passed to `configure`"]
pub struct Config {
    pub(super) interval: usize,
    pub(super) growth: f64,
    pub(super) automatic: bool,
    pub(super) stress: bool,
    pub(super) prompt: bool,
    pub(super) pause_budget: Duration,
    collect_at_exit: bool,
    postpone_destructors: bool,
    limit: usize,
}

/// A builder method and a getter for each setting.
macro_rules! settings {
    ($($(#[$doc:meta])* $name:ident, $getter:ident: $type:ty = $example:expr;)*) => {$(
        $(#[$doc])*
        ///
        /// ```
        /// # use std::time::Duration;
        #[doc = concat!("deferred_gc::configure(deferred_gc::config().", stringify!($name), "(", stringify!($example), ")).unwrap();")]
        /// ```
        pub const fn $name(mut self, $name: $type) -> Self {
            self.$name = $name;
            self
        }

        #[doc = concat!("The value given to [`Config::", stringify!($name), "`].")]
        ///
        /// ```
        /// # use std::time::Duration;
        #[doc = concat!("let config = deferred_gc::config().", stringify!($name), "(", stringify!($example), ");")]
        #[doc = concat!("assert_eq!(config.", stringify!($getter), "(), ", stringify!($example), ");")]
        /// ```
        #[must_use]
        pub const fn $getter(&self) -> $type {
            self.$name
        }
    )*};
}

impl Config {
    pub(crate) const BUILT_IN: Self = Self {
        interval: DEFAULT_INTERVAL,
        growth: 1.6,
        automatic: true,
        stress: false,
        prompt: false,
        pause_budget: Duration::from_micros(100),
        collect_at_exit: true,
        postpone_destructors: false,
        limit: usize::MAX,
    };

    settings! {
        /// The allocations between drains: at least 1, and 1,000 by default. Up to the default, a
        /// young thread with a very small heap may drain sooner, to stay on few pages.
        ///
        /// A large value counts as several allocations, and growing buffers bring a step forward.
        /// So do values with destructors, though a longer interval puts that back too.
        interval, get_interval: usize = 5000;

        /// The factor by which live memory grows between full backup passes: a finite number
        /// above 1, and 1.6 by default. More trades memory for time. It applies from the end of
        /// the next full pass.
        growth, get_growth: f64 = 3.0;

        /// Whether allocation starts collector work, as it does by default. If not, even stress
        /// mode leaves collecting to explicit calls.
        automatic, get_automatic: bool = false;

        /// Whether to collect everything at every allocation and overwrite destroyed values.
        /// Each collection starts with [`verify_heap`](crate::diagnostics::verify_heap), and panics
        /// if that fails. It is slow, and meant for testing `unsafe` code and destructors.
        stress, get_stress: bool = true;

        /// Whether to destroy a value as soon as its count reaches zero, as `Rc` does. Dropping a
        /// pointer can then run destructors, and slots count.
        prompt, get_prompt: bool = true;

        /// How long an automatic step may take: more than zero, and 100 µs by default. Steps come
        /// more often when it is too short to keep up. `Duration::MAX` finishes every job at once.
        pause_budget, get_pause_budget: Duration = Duration::from_millis(1);

        /// Whether the end of this thread destroys its garbage, as it does by default. If not, the
        /// garbage is leaked and its destructors never run, even if the process goes on, so turn
        /// it off only on a thread that ends with the process.
        /// [`report_leaks_at_exit`](crate::diagnostics::report_leaks_at_exit) still collects.
        collect_at_exit, get_collect_at_exit: bool = false;

        /// Whether finalizers and your destructors wait for a safe point: a call of
        /// [`run_postponed`](crate::run_postponed), `drain` or one of the `collect` functions, or
        /// the end of the thread. Allocation goes on collecting everything else, apart from what
        /// the waiting objects point to. It overrides [`prompt`](Self::prompt).
        postpone_destructors, get_postpone_destructors: bool = true;

        /// The most live bytes on this thread: cells, the buffers that the collector knows of, and
        /// [`ExternalBytes`](crate::ExternalBytes). It is above 0, and `usize::MAX`, the default,
        /// means none.
        ///
        /// An allocation that would pass it collects in full first. If that makes no room,
        /// `try_new` returns an [`AllocError`](crate::AllocError) and any other allocation panics.
        /// The heap stays usable.
        ///
        /// - So that collections stay rare, the live bytes may pass it by a sixteenth. While
        ///   allocations go on failing, ever fewer of them look for cycles.
        /// - A buffer that grows after its object was made is noticed by a later allocation: in
        ///   the worst case, after the program has allocated several times its heap again.
        /// - Nothing is refused inside a destructor or under a guard, where nothing can be collected,
        ///   nor while the thread is unwinding or after the collector has seen it end.
        /// - Objects that wait for a [safe point](Self::postpone_destructors) still count.
        limit, get_limit: usize = 64 << 20;
    }

    pub(crate) fn validate(self) -> Result<Self, ConfigError> {
        if self.interval == 0 {
            Err(ConfigError::ZeroInterval)
        } else if !(self.growth.is_finite() && self.growth > 1.0) {
            Err(ConfigError::BadGrowth(self.growth))
        } else if self.pause_budget.is_zero() {
            Err(ConfigError::ZeroPauseBudget)
        } else if self.limit == 0 {
            Err(ConfigError::ZeroLimit)
        } else {
            Ok(self)
        }
    }
}

impl Default for Config {
    fn default() -> Self {
        static DEFAULT: OnceLock<Config> = OnceLock::new();
        *DEFAULT.get_or_init(|| Self {
            interval: from_environment("DEFERRED_GC_INTERVAL", "a whole number above 0", |text| {
                text.parse().ok().filter(|&interval| interval > 0)
            })
            .unwrap_or(DEFAULT_INTERVAL),
            prompt: switch_from_environment("DEFERRED_GC_PROMPT"),
            stress: switch_from_environment("DEFERRED_GC_STRESS"),
            ..Self::BUILT_IN
        })
    }
}

pub(crate) fn switch_from_environment(name: &str) -> bool {
    from_environment(name, "0 or 1", |text| ["0", "1"].contains(&text).then(|| text == "1"))
        .unwrap_or(false)
}

/// An empty variable counts as unset. A bad one is reported.
fn from_environment<T>(name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
    if cfg!(target_family = "wasm") {
        return None;
    }
    let value = std::env::var_os(name).filter(|value| !value.is_empty())?;
    let parsed = value.to_str().map(str::trim).and_then(parse);
    if parsed.is_none() {
        // A closed stderr is no reason to stop the program.
        let _ = writeln!(
            std::io::stderr(),
            "deferred-gc: {name} is {value:?} but must be {expected}; using the default"
        );
    }
    parsed
}

/// A setting that makes no sense.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Config, ConfigError, configure};
///
/// assert_eq!(configure(Config::default().interval(0)), Err(ConfigError::ZeroInterval));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ConfigError {
    /// [`Config::interval`] was 0.
    ZeroInterval,
    /// [`Config::growth`] was this value, which is not a finite number above 1.
    BadGrowth(f64),
    /// [`Config::pause_budget`] was zero.
    ZeroPauseBudget,
    /// [`Config::limit`] was 0.
    ZeroLimit,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ZeroInterval => f.write_str("`interval` is 0 but must be at least 1"),
            Self::BadGrowth(growth) => {
                write!(f, "`growth` is {growth} but must be a finite number above 1")
            }
            Self::ZeroLimit => {
                f.write_str("`limit` is 0 but must be above that; `usize::MAX` means no limit")
            }
            Self::ZeroPauseBudget => {
                f.write_str("`pause_budget` is zero but must leave some time for work")
            }
        }
    }
}

impl std::error::Error for ConfigError {}
