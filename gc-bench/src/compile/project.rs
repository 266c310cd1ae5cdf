//! A package outside the workspace, in which cargo builds one program at a time.

use std::env::consts::EXE_SUFFIX;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use clap::ValueEnum;
use serde::Serialize;

use crate::Result;
use crate::flags::name;

/// Tells our own manifest from one that must not be overwritten.
const HEADING: &str = "# Written by `gc-bench compile`.";

/// Each is also the name of its folder in `target`.
#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Profile {
    Debug,
    Release,
}

#[derive(Serialize)]
pub struct Cost {
    /// Of cargo, the compiler and the linker, in user and system mode.
    pub cpu_seconds: f64,
    pub binary_bytes: u64,
}

pub struct Project(PathBuf);

impl Project {
    /// Depends on the sources that this program was built from, at the versions that they lock.
    pub fn create(directory: PathBuf) -> Result<Self> {
        let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
        let manifest = format!(
            "{HEADING}\n[package]\nname = \"many-types\"\nedition = \"2024\"\n\n[workspace]\n\n\
             [dependencies]\ndeferred-gc.path = {}\ndumpster = \"*\"\n",
            serde_json::to_string(&workspace.join("gc-core"))?
        );
        let (manifest_path, shown) = (directory.join("Cargo.toml"), directory.display());
        if fs::read_to_string(&manifest_path).is_ok_and(|old| !old.starts_with(HEADING)) {
            return Err(format!("{shown} holds another package; choose an empty directory").into());
        }
        fs::create_dir_all(directory.join("src/bin"))
            .and_then(|()| fs::write(manifest_path, manifest))
            .map_err(|error| format!("cannot create {shown}: {error}"))?;
        fs::copy(workspace.join("Cargo.lock"), directory.join("Cargo.lock"))
            .map_err(|error| format!("cannot copy the workspace's Cargo.lock: {error}"))?;
        Ok(Self(directory))
    }

    /// Writing the source anew makes cargo compile it, and with no incremental cache, all of it.
    pub fn build(&self, program: &str, source: &str, profile: Profile) -> Result<Cost> {
        let binary = format!("on-{program}");
        fs::write(self.0.join(format!("src/bin/{binary}.rs")), source)?;
        let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
        cargo.current_dir(&self.0).env("CARGO_INCREMENTAL", "0");
        cargo.args(["build", "--target-dir", "target", "--bin", &binary]);
        cargo.args((profile == Profile::Release).then_some("--release"));
        for (variable, _) in env::vars_os() {
            if variable.as_encoded_bytes().starts_with(b"CARGO_PROFILE_") {
                cargo.env_remove(variable);
            }
        }

        let before = cpu_seconds_of_children()?;
        let output = cargo.output().map_err(|error| format!("cannot start cargo: {error}"))?;
        let cpu_seconds = cpu_seconds_of_children()? - before;
        if !output.status.success() {
            let errors = String::from_utf8_lossy(&output.stderr);
            return Err(format!("cargo could not build {binary}:\n{errors}").into());
        }
        let path = self.0.join(format!("target/{}/{binary}{EXE_SUFFIX}", name(&profile)));
        Ok(Cost { cpu_seconds, binary_bytes: fs::metadata(path)?.len() })
    }
}

/// Counts the processes that have been waited for, and their own children.
#[cfg(unix)]
fn cpu_seconds_of_children() -> Result<f64> {
    // SAFETY: `rusage` is plain integers, and `getrusage` writes only to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage) == 0).then_some(usage)
    };
    let usage = usage.ok_or_else(std::io::Error::last_os_error)?;
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    Ok(seconds(usage.ru_utime) + seconds(usage.ru_stime))
}

#[cfg(not(unix))]
fn cpu_seconds_of_children() -> Result<f64> {
    Err("the compiler's CPU time can be read only on Unix".into())
}
