//! The server's process.

use std::ffi::OsString;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Dropping it kills the server, and on Unix whatever that started.
pub struct Server {
    child: Child,
    is_signalled: Arc<AtomicBool>,
}

impl Server {
    pub fn start(words: &[OsString]) -> Result<Self, String> {
        let (program, arguments) = words.split_first().ok_or("there is no command")?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let is_signalled = Arc::<AtomicBool>::default();
        #[cfg(unix)]
        {
            use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
            // A launcher such as npx runs the real server as its own child.
            std::os::unix::process::CommandExt::process_group(&mut command, 0);
            for signal in [SIGHUP, SIGINT, SIGTERM] {
                signal_hook::flag::register(signal, is_signalled.clone())
                    .map_err(|why| format!("cannot handle signals: {why}"))?;
            }
        }
        let child = command.spawn();
        let child = child.map_err(|why| format!("cannot start {}: {why}", program.display()))?;
        Ok(Self {
            child,
            is_signalled,
        })
    }

    pub fn pipes(&mut self) -> Option<(ChildStdin, ChildStdout)> {
        self.child.stdin.take().zip(self.child.stdout.take())
    }

    /// Whether a signal has told the proxy to end.
    pub fn is_signalled(&self) -> bool {
        self.is_signalled.load(Ordering::Relaxed)
    }

    /// Its exit code as a shell gives it, once it has ended.
    pub fn exit_code(&mut self) -> Option<u8> {
        let status = self.child.try_wait().transpose()?;
        let code = status.ok().and_then(code).and_then(|it| it.try_into().ok());
        Some(code.unwrap_or(1))
    }

    #[cfg(unix)]
    pub fn stop(&mut self, by_force: bool) {
        use rustix::process::{Pid, Signal, kill_process_group};
        let signal = if by_force { Signal::KILL } else { Signal::TERM };
        let _ = kill_process_group(Pid::from_child(&self.child), signal);
        if by_force {
            // It may have left its group.
            let _ = self.child.kill();
        }
    }

    #[cfg(not(unix))]
    pub fn stop(&mut self, _: bool) {
        let _ = self.child.kill();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop(true);
    }
}

fn code(status: ExitStatus) -> Option<i32> {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return Some(128 + signal);
    }
    status.code()
}
