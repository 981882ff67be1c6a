//! Compares each reading of a host's clock with those before it, since any one may be wrong.
//!
//! A wrong reading looks like time that has passed, so it decides its own call. But nothing is lost
//! by it: what it ends is kept for a while, and what it begins is dated by the latest reading.

pub(crate) const NEVER: i64 = i64::MAX;
pub(crate) const LAST_MS: i64 = 8_640_000_000_000_000;
pub(crate) const DAY_MS: i64 = 86_400_000;

/// Readings that are further apart than this may be a leap of the clock.
pub(super) const STEP_MS: i64 = 60_000;
/// A leap ahead is believed once the clock has run on from it for this long.
pub(super) const DOUBT_MS: i64 = 600_000;

/// Keeps a time in the range of JavaScript's `Date`: exact as a float, and well before [`NEVER`].
fn bounded(unix_ms: i64) -> i64 {
    unix_ms.clamp(-LAST_MS, LAST_MS)
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clock {
    /// The last reading.
    pub(super) now: i64,
    /// The latest reading that is not known to be wrong.
    latest: Option<i64>,
    /// A leap ahead that is still in doubt. The first reading is one.
    leap: Option<Leap>,
    /// The first of the readings that have been behind `latest`.
    behind_since: Option<i64>,
    /// The latest reading that proved to be ahead.
    abandoned: Option<i64>,
}

#[derive(Clone, Copy, Debug)]
struct Leap {
    from: Option<i64>,
    to: i64,
}

impl Leap {
    /// Whether a reading that is behind the leap shows the leap to be the mistake.
    fn is_undone_by(self, now: i64) -> bool {
        let is_far = self.to - now > DAY_MS;
        self.from
            .is_some_and(|from| now >= from - STEP_MS && (is_far || now <= from + STEP_MS))
    }
}

impl Clock {
    pub(super) fn read(&mut self, unix_ms: i64) {
        let now = bounded(unix_ms);
        self.now = now;
        if self.latest.is_some_and(|latest| now < latest - STEP_MS) {
            let has_stayed = now - *self.behind_since.get_or_insert(now) > STEP_MS;
            if has_stayed || self.leap.is_some_and(|leap| leap.is_undone_by(now)) {
                self.abandoned = self.latest;
                (self.latest, self.leap, self.behind_since) = (Some(now), None, None);
            }
            return;
        }
        let from = self.latest;
        let is_leap = from.is_none_or(|from| now - from > STEP_MS);
        let in_doubt = self.leap.filter(|leap| now - leap.to < DOUBT_MS);
        self.leap = in_doubt.or(is_leap.then_some(Leap { from, to: now }));
        (self.latest, self.behind_since) = (from.max(Some(now)), None);
    }

    /// The time, or what it was before the clock fell behind.
    pub(super) fn latest(&self) -> i64 {
        self.behind_since.and(self.latest).unwrap_or(self.now)
    }

    /// Whether a time is one of this clock's readings that proved to be more than a day ahead.
    pub(super) fn has_disowned(&self, time: i64) -> bool {
        self.abandoned
            .is_some_and(|it| time <= it && time > self.latest() + DAY_MS)
    }

    /// What expired by this time has surely expired.
    pub(super) fn surely_past(&self) -> i64 {
        let before_leap = |leap: Leap| leap.from.unwrap_or(i64::MIN).min(self.now);
        self.leap.map_or(self.now, before_leap)
    }

    /// How far the clock is known to have leapt, and so may be ahead.
    pub(super) fn doubt_ms(&self) -> i64 {
        let length = self.leap.and_then(|leap| Some(leap.to - leap.from?));
        length.unwrap_or(0)
    }
}
