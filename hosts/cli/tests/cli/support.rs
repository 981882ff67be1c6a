use std::fs;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub const POLICY: &str = "name: tools
rules:
  - {name: no-shell, action: deny, condition: {field: tool_name, operator: eq, value: shell}}
  - {name: ask, action: review, condition: {field: amount, operator: gt, value: 100}}
defaults: {action: allow}
";
pub const SHELL: &str = r#"{"tool_name": "shell"}"#;

/// A folder to run in, holding `p.yaml`.
pub struct Folder(pub TempDir);

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new(policy: impl AsRef<[u8]>) -> Self {
        Self(tempfile::tempdir().unwrap()).with("p.yaml", policy)
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.0.path().join(name), content).unwrap();
        self
    }

    pub fn gatelatch(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gatelatch"));
        command
            .current_dir(&self.0)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .args(arguments);
        command
    }

    pub fn command(&self, context: &str, more: &[&str]) -> Command {
        self.gatelatch(&[&["check", "--context", context, "--policy", "p.yaml"], more].concat())
    }

    pub fn check(&self, context: &str, more: &[&str]) -> Run {
        self.command(context, more).output().unwrap().into()
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

impl Run {
    #[track_caller]
    pub fn assert_bad_input(&self, mention: &str) {
        assert_eq!((self.code, self.out.as_str()), (2, ""), "{}", self.err);
        assert!(self.err.contains(mention), "{}", self.err);
    }

    /// Some text was escaped, and none is left that a terminal obeys.
    #[track_caller]
    pub fn assert_harmless(&self) {
        let shown = format!("{}{}", self.out, self.err);
        assert!(shown.contains("\\u"), "{shown}");
        let is_obeyed = |c: char| c != '\n' && c.is_control() || c == '\u{202e}';
        assert!(!shown.contains(is_obeyed), "{shown:?}");
    }

    /// The text above the first underline.
    pub fn underlined(&self) -> String {
        let lines: Vec<_> = self.err.lines().collect();
        let at = lines
            .iter()
            .position(|line| line.trim_start().starts_with(": "))
            .expect(&self.err);
        let columns = lines[at - 1].chars().zip(lines[at].chars());
        columns
            .filter(|(_, mark)| *mark == '^')
            .map(|(c, _)| c)
            .collect()
    }
}

pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect()
}

impl Folder {
    /// Runs the command with this on standard input.
    pub fn feed(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
        let mut child = self
            .gatelatch(arguments)
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
        std::thread::spawn(move || std::io::Write::write_all(&mut stdin, &input));
        child.wait_with_output().unwrap().into()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// One field of each entry of the file `log`, which must be intact.
    #[track_caller]
    pub fn logged(&self, key: &str) -> Vec<serde_json::Value> {
        let verified = self.feed(&["audit", "verify", "log"], "");
        assert_eq!(verified.code, 0, "{}{}", verified.out, verified.err);
        self.read("log")
            .lines()
            .map(|line| parse(line)[key].take())
            .collect()
    }
}

#[track_caller]
pub fn parse(json: &str) -> serde_json::Value {
    serde_json::from_str(json).expect(json)
}

pub const PII: &str = "policies: [{name: pii, type: pii-redaction}]";

pub fn hook_input(session: &str, tool: &str, input: &str) -> String {
    format!(
        r#"{{"hook_event_name":"PreToolUse","session_id":"{session}","cwd":"/app","tool_name":"{tool}","tool_input":{input}}}"#
    )
}

pub fn mcp_call(id: u32, tool: &str, arguments: &str) -> String {
    format!(
        r#"{{"jsonrpc":"2.0","id":{id},"method":"tools/call","params":{{"name":"{tool}","arguments":{arguments}}}}}"#
    )
}
