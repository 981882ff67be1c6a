//! A gate's state and records in Redis, on the keys that the server and the other SDKs use.

use std::sync::{LazyLock, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use redis::{Client, Cmd, Connection, FromRedisValue, RedisResult};
use serde_json::Value;

use crate::gate::{lock, random};
use crate::{BoxError, Decide, Store, StoreWrite};

/// Its first lines say how to call it.
static COMMIT: LazyLock<String> = LazyLock::new(|| {
    let lines = include_str!("../../go/redisstore/commit.lua").split_inclusive('\n');
    lines.filter(|line| !line.starts_with("--")).collect()
});

const STEP_TIMEOUT: Duration = Duration::from_secs(2);
const UPDATE_TIMEOUT: Duration = Duration::from_secs(5);

/// Shares limits, reviews, agents and the kill switch with every gate and server on one Redis.
#[must_use]
pub struct RedisStore {
    client: Client,
    prefix: String,
    receipt: String,
    steps: Mutex<Steps>,
}

#[derive(Default)]
struct Steps {
    connection: Option<Connection>,
    count: u64,
    memo: String,
    heard_at: Option<Instant>,
}

impl RedisStore {
    /// It connects when it is first used, and again after a failure.
    pub fn new(client: Client) -> Self {
        Self {
            client,
            prefix: "gatelatch:".into(),
            receipt: format!("receipt:{:016x}", random()),
            steps: Mutex::default(),
        }
    }

    /// Sets what starts every key, as the server's `--store-prefix` does. The default is `gatelatch:`.
    pub fn prefix(mut self, prefix: impl Into<String>) -> Self {
        self.prefix = prefix.into();
        self
    }

    /// A sink that appends each record to the stream that the server appends to.
    pub fn audit_sink(&self) -> impl Fn(&Value) -> Result<(), BoxError> + Send + Sync + use<> {
        let (client, stream) = (self.client.clone(), format!("{}audit", self.prefix));
        let connection = Mutex::new(None);
        move |record| {
            let mut append = redis::cmd("XADD");
            append.arg(&[&stream, "*", "record", &record.to_string()]);
            Ok(query(&client, &mut lock(&connection), &append)?)
        }
    }

    /// Gives the reply's word, and what the entries hold unless that is `done`.
    fn step(
        &self,
        steps: &mut Steps,
        tries: u32,
        entries: (&[String], &[String]),
        writes: &[StoreWrite],
    ) -> Result<(String, Vec<String>), BoxError> {
        let (keys, expected) = entries;
        let named = [&self.receipt, "turn", "kill-switch", "disarmed"];
        let mut eval = redis::cmd("EVAL");
        eval.arg(&*COMMIT).arg(named.len() + keys.len());
        for key in named.into_iter().chain(keys.iter().map(String::as_str)) {
            eval.arg(format!("{}{key}", self.prefix));
        }
        steps.count += 1;
        let idle = steps.heard_at.map(|it| it.elapsed()).unwrap_or_default();
        eval.arg(&steps.memo).arg(steps.count).arg(tries);
        eval.arg(&[idle, STEP_TIMEOUT].map(|it| it.as_millis() as u64));
        eval.arg(keys.len());
        for (key, expected) in keys.iter().zip(expected) {
            let write = writes.iter().find(|it| it.key == *key);
            let value = write.map_or("=", |it| it.value.as_deref().unwrap_or_default());
            let ttl_ms = write.and_then(|it| it.ttl_ms).map(|it| it.to_string());
            eval.arg(&[expected, value, &ttl_ms.unwrap_or_default()]);
        }
        let reply = query::<Vec<String>>(&self.client, &mut steps.connection, &eval);
        if reply.as_ref().is_err_and(|it| it.is_io_error()) && steps.heard_at.is_none() {
            steps.memo = "outage".into();
        }
        let mut reply = reply?.into_iter();
        let (word, memo) = reply.next().zip(reply.next()).ok_or("the reply is empty")?;
        (steps.memo, steps.heard_at) = (memo, Some(Instant::now()));
        Ok((word, reply.collect()))
    }
}

impl Store for RedisStore {
    fn update(&self, keys: &[String], decide: &mut Decide<'_>) -> Result<(), BoxError> {
        let (started, mut steps) = (Instant::now(), lock(&self.steps));
        // The first step only reads: it guesses that there are no entries, and writes nothing.
        let (mut held, mut writes) = (vec![String::new(); keys.len()], Vec::new());
        for tries in (0..).take_while(|_| started.elapsed() < UPDATE_TIMEOUT) {
            let (word, found) = self.step(&mut steps, tries, (keys, &held), &writes)?;
            match &*word {
                "done" if tries > 0 => return Ok(()),
                "done" => {}
                "retry" => held = found,
                "wait" => {
                    thread::sleep(Duration::from_millis(1));
                    held = found;
                }
                _ => return Err("Redis is back, and its clients are restoring what it lost".into()),
            }
            let entry = |text: &String| (!text.is_empty()).then(|| text.clone());
            writes = decide(held.iter().map(entry).collect())?;
            if tries == 0 && writes.is_empty() {
                return Ok(());
            }
        }
        Err(format!("Redis did not take the update within {UPDATE_TIMEOUT:?}").into())
    }
}

/// A connection that was closed while it was idle is replaced at once.
fn query<T: FromRedisValue>(
    client: &Client,
    kept: &mut Option<Connection>,
    command: &Cmd,
) -> RedisResult<T> {
    let was_kept = kept.is_some();
    let mut connection = kept.take().map_or_else(|| connect(client), Ok)?;
    match command.query(&mut connection) {
        Err(error) if was_kept && error.is_connection_dropped() && !error.is_timeout() => {
            query(client, kept, command)
        }
        reply => reply.inspect(|_| *kept = Some(connection)),
    }
}

fn connect(client: &Client) -> RedisResult<Connection> {
    let connection = client.get_connection_with_timeout(STEP_TIMEOUT)?;
    connection.set_read_timeout(Some(STEP_TIMEOUT))?;
    connection.set_write_timeout(Some(STEP_TIMEOUT))?;
    Ok(connection)
}
