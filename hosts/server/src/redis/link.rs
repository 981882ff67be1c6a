//! A connection to Redis that comes back by itself.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use redis::{Client, Cmd, Connection, FromRedisValue, InfoDict, RedisResult, cmd};

pub const TIMEOUT: Duration = Duration::from_secs(1);
/// After a failure, requests are denied at once for this long, and do not each wait.
const PAUSE: Duration = Duration::from_millis(200);

pub struct Link {
    client: Client,
    connection: Option<Connection>,
    failure: Option<(Instant, String)>,
}

impl Link {
    /// The error leaves out the URL, which may hold a password.
    pub fn new(url: &str) -> Result<Self, String> {
        let unusable = |_| "--store must be a URL such as redis://127.0.0.1:6379, without TLS";
        Ok(Self {
            client: Client::open(url).map_err(unusable)?,
            connection: None,
            failure: None,
        })
    }

    pub fn has_ever_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// The command must be safe to run twice: it is sent again if an old connection has closed.
    pub fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> Result<T, String> {
        if let Some((_, why)) = self.failure.as_ref().filter(|it| it.0.elapsed() < PAUSE) {
            return Err(why.clone());
        }
        let is_old = self.connection.is_some();
        let answer = match self.send(command) {
            Err(why) if is_old && why.is_io_error() && !why.is_timeout() => self.send(command),
            answer => answer,
        };
        answer.map_err(|why| {
            let mut why = match why.is_timeout() {
                true => "it did not answer in time".into(),
                false => why.to_string(),
            };
            // Redis quotes the arguments of a command that it does not know.
            let settings = self.client.get_connection_info().redis_settings();
            if let Some(password) = settings.password().filter(|it| !it.is_empty()) {
                why = why.replace(password, "[password]");
            }
            let why = format!("the store cannot be used: {why}");
            self.failure.insert((Instant::now(), why)).1.clone()
        })
    }

    /// In whole seconds.
    pub fn uptime(&mut self) -> Option<Duration> {
        let info: InfoDict = self.query(cmd("INFO").arg("server")).ok()?;
        info.get("uptime_in_seconds").map(Duration::from_secs)
    }

    pub fn names_under(&mut self, start: &str, most: usize) -> Result<Vec<String>, String> {
        let pattern: String = start.chars().flat_map(|c| ['\\', c]).chain(['*']).collect();
        let (mut cursor, mut names) = (0_u64, BTreeSet::new());
        loop {
            let scan = (cursor, "MATCH", &pattern, "COUNT", 10_000);
            let keys: Vec<Vec<u8>>;
            (cursor, keys) = self.query(cmd("SCAN").arg(scan))?;
            let keys = keys.iter().filter_map(|it| str::from_utf8(it).ok());
            names.extend(keys.filter_map(|it| Some(it.strip_prefix(start)?.to_owned())));
            if cursor == 0 || names.len() >= most {
                return Ok(names.into_iter().take(most).collect());
            }
        }
    }

    /// A connection that fails is dropped, so that a late answer is never taken for the next one.
    fn send<T: FromRedisValue>(&mut self, command: &Cmd) -> RedisResult<T> {
        let mut connection = self.connection.take().map_or_else(|| self.connect(), Ok)?;
        let answer = command.query(&mut connection)?;
        self.connection = Some(connection);
        Ok(answer)
    }

    fn connect(&self) -> RedisResult<Connection> {
        let connection = self.client.get_connection_with_timeout(TIMEOUT)?;
        connection.set_read_timeout(Some(TIMEOUT))?;
        connection.set_write_timeout(Some(TIMEOUT))?;
        Ok(connection)
    }
}
