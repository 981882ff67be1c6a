//! The command line.

use std::{path::PathBuf, str::FromStr, time::Duration};

pub const NATIVE: &str = "native";
/// The one host that gets only scripts, and may say that it cannot express one.
pub const SERVER: &str = "server";

pub struct Options {
    /// The name and shell command of each driver.
    pub hosts: Vec<(String, String)>,
    /// Case files to run in place of the usual ones.
    pub files: Vec<PathBuf>,
    pub seed: u64,
    pub random: u64,
    pub random_scripts: u64,
    /// How many of a host's wrong answers to print.
    pub shown: usize,
    /// The id of the one case to run.
    pub only: Option<String>,
    /// How long a driver may be silent.
    pub timeout: Duration,
}

impl Options {
    pub fn parse(args: &[String]) -> Result<Self, String> {
        let mut options = Self {
            hosts: Vec::new(),
            files: Vec::new(),
            seed: 1,
            random: 10_000,
            random_scripts: 300,
            shown: 3,
            only: None,
            timeout: Duration::from_secs(120),
        };
        let mut args = args.iter();
        while let Some(flag) = args.next() {
            let mut value = || args.next().ok_or_else(|| format!("{flag} needs a value"));
            match flag.as_str() {
                "--host" => options.add_host(value()?)?,
                "--cases" => options.files.push(value()?.into()),
                "--seed" => options.seed = number(flag, value()?)?,
                "--random" => options.random = number(flag, value()?)?,
                "--random-scripts" => options.random_scripts = number(flag, value()?)?,
                "--show" => options.shown = number(flag, value()?)?,
                "--only" => options.only = Some(value()?.clone()),
                "--timeout" => {
                    options.timeout = Duration::from_secs(number::<u32>(flag, value()?)?.into());
                }
                _ => {
                    return Err(format!(
                        "there is no option {flag:?}: see docs/conformance.md"
                    ));
                }
            }
        }
        Ok(options)
    }

    fn add_host(&mut self, host: &str) -> Result<(), String> {
        match host.split_once('=') {
            // It is the reference, so it always runs.
            None if host == NATIVE => {}
            Some((name, _)) if name == NATIVE || self.hosts.iter().any(|it| it.0 == name) => {
                return Err(format!("there is already a host called {name:?}"));
            }
            Some((name, command)) if !name.is_empty() && !command.is_empty() => {
                self.hosts.push((name.into(), command.into()));
            }
            _ => return Err(format!("--host takes NAME=COMMAND, not {host:?}")),
        }
        Ok(())
    }
}

fn number<T: FromStr>(flag: &str, value: &str) -> Result<T, String> {
    (value.parse()).map_err(|_| format!("{flag} takes a whole number, not {value:?}"))
}
