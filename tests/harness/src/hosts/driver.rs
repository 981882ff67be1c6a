//! Runs a host's driver as a process, and collects its answers.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

const LOG_LINES: usize = 20;

#[derive(Default)]
pub struct Run {
    /// At most one for each question.
    pub answers: Vec<String>,
    /// How the driver broke the protocol, if it did.
    pub fault: Option<String>,
    /// The end of its standard error.
    pub log: Vec<String>,
    pub time: Duration,
}

/// Asks the first `count` questions.
pub fn run(command: &str, questions: &Arc<[String]>, count: usize, timeout: Duration) -> Run {
    let start = Instant::now();
    let mut run = Run::default();
    match spawn(command) {
        Ok(mut child) => {
            let log = keep_end_of_log(&mut child);
            feed(&mut child, Arc::clone(questions), count);
            run.fault = listen(&mut child, count, timeout, &mut run.answers).err();
            if run.fault.is_some() {
                kill(&mut child);
            }
            run.log = log.recv_timeout(Duration::from_secs(2)).unwrap_or_default();
        }
        Err(error) => run.fault = Some(format!("could not start: {error}")),
    }
    run.time = start.elapsed();
    run
}

fn spawn(command: &str) -> std::io::Result<Child> {
    let mut shell = Command::new("sh");
    // In a group of its own, so that what it starts can be ended with it.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut shell, 0);
    (shell.args(["-c", command]))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
}

fn kill(child: &mut Child) {
    let group = format!("kill -s KILL -- -{}", child.id());
    drop(Command::new("sh").args(["-c", &group]).output());
    drop(child.kill());
    drop(child.wait());
}

/// A write that fails needs no report: the driver has gone, and so its answers fall short.
fn feed(child: &mut Child, questions: Arc<[String]>, count: usize) {
    let mut input = BufWriter::new(child.stdin.take().expect("a pipe"));
    thread::spawn(move || {
        questions[..count]
            .iter()
            .try_for_each(|it| writeln!(input, "{it}"))
    });
}

fn listen(
    child: &mut Child,
    count: usize,
    timeout: Duration,
    answers: &mut Vec<String>,
) -> Result<(), String> {
    let output = child.stdout.take().expect("a pipe");
    let (sender, received) = mpsc::channel();
    thread::spawn(move || lines(output).try_for_each(|line| sender.send(line)));
    let after = |answers: &[String]| format!("after {} of {count} answers", answers.len());
    loop {
        match received.recv_timeout(timeout) {
            Ok(_) if answers.len() == count => {
                return Err(format!("wrote more than {count} lines"));
            }
            Ok(line) => answers.push(line),
            Err(RecvTimeoutError::Timeout) => {
                return Err(format!("was silent for {timeout:?} {}", after(answers)));
            }
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    let closed = Instant::now();
    while closed.elapsed() < timeout {
        match child.try_wait().map_err(|error| error.to_string())? {
            Some(status) if status.success() && answers.len() == count => return Ok(()),
            Some(status) => return Err(format!("ended ({status}) {}", after(answers))),
            None => thread::sleep(Duration::from_millis(10)),
        }
    }
    Err(format!("did not exit {}", after(answers)))
}

fn keep_end_of_log(child: &mut Child) -> Receiver<Vec<String>> {
    let log = child.stderr.take().expect("a pipe");
    let (sender, received) = mpsc::channel();
    thread::spawn(move || {
        let mut end = VecDeque::new();
        for line in lines(log) {
            if end.len() == LOG_LINES {
                end.pop_front();
            }
            end.push_back(line);
        }
        sender.send(end.into())
    });
    received
}

fn lines(pipe: impl Read) -> impl Iterator<Item = String> {
    let lines = BufReader::new(pipe).split(b'\n').map_while(Result::ok);
    lines.map(|line| String::from_utf8_lossy(&line).into_owned())
}
