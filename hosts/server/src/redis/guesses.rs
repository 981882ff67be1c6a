//! What this replica last wrote. A right guess saves a step its second trip to Redis.

use std::collections::HashMap;
use std::time::{Duration, Instant};

const MOST: usize = 4096;
const LONGEST: usize = 4 << 10;

#[derive(Default)]
pub struct Guesses(HashMap<String, (String, Option<Instant>)>);

impl Guesses {
    pub fn get(&self, key: &str) -> Option<String> {
        let (value, end) = self.0.get(key)?;
        (end.is_none_or(|end| end > Instant::now())).then(|| value.clone())
    }

    pub fn note(&mut self, key: &str, value: Option<&String>, ttl_ms: Option<i64>) {
        self.0.remove(key);
        if let Some(value) = value.filter(|it| it.len() <= LONGEST) {
            if self.0.len() == MOST {
                self.0.clear();
            }
            let life = ttl_ms.map(|ms| Duration::from_millis(ms.try_into().unwrap_or(0)));
            let end = life.and_then(|it| Instant::now().checked_add(it));
            self.0.insert(key.into(), (value.clone(), end));
        }
    }
}
