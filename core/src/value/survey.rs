//! Finds the parts of a large input that must not be built, before any of it is.
//!
//! A list or map past a limit loses its largest items, so that the small ones beside them stay
//! readable. If that would not be enough, it is unreadable as a whole.

use core::ops::Range;

use crate::{limits, prelude::*};

const TOO_MANY_VALUES: &str = "it is too large: the input holds more than 2,162,688 values";
const TOO_MUCH_TEXT: &str = "it is too large: the input holds more than 48 MiB of text";

/// What building a value takes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Size {
    values: usize,
    text_bytes: usize,
}

impl Size {
    pub fn of_text(text_bytes: usize) -> Self {
        Self {
            values: 0,
            text_bytes,
        }
    }

    /// The cause, if this is past a limit.
    pub fn excess(self) -> Option<&'static str> {
        if self.values > limits::VALUES {
            Some(TOO_MANY_VALUES)
        } else {
            (self.text_bytes > limits::TEXT_BYTES).then_some(TOO_MUCH_TEXT)
        }
    }
}

/// A part of the input that becomes unreadable.
pub(crate) struct Cut {
    pub place: Range<usize>,
    pub cause: &'static str,
}

/// A list or map that is being counted.
pub(crate) struct Open {
    size: Size,
    first_large: usize,
    first_cut: usize,
}

#[derive(Default)]
pub(crate) struct Survey {
    /// The items of the open lists and maps that are worth cutting.
    large: Vec<(Range<usize>, Size)>,
    cuts: Vec<Cut>,
}

/// Smaller parts are not noted one by one, which bounds the survey's own memory.
pub(super) const LARGE: usize = 1024;

impl Survey {
    #[inline]
    pub fn open(&self) -> Open {
        Open {
            size: Size::default(),
            first_large: self.large.len(),
            first_cut: self.cuts.len(),
        }
    }

    #[inline]
    pub fn add(&mut self, open: &mut Open, place: Range<usize>, item: Size, key_bytes: usize) {
        open.size.values += 1 + item.values;
        open.size.text_bytes += key_bytes + item.text_bytes;
        if item.values >= LARGE || item.text_bytes >= 16 * LARGE {
            self.large.push((place, item));
        }
    }

    /// Gives the size of what is left to build.
    #[inline]
    pub fn close(&mut self, open: Open, place: Range<usize>) -> Size {
        let size = match open.size.excess() {
            None => open.size,
            Some(cause) => self.trim(&open, Cut { place, cause }),
        };
        self.large.truncate(open.first_large);
        size
    }

    #[cold]
    fn trim(&mut self, open: &Open, whole: Cut) -> Size {
        let (mut size, large) = (open.size, &mut self.large[open.first_large..]);
        let mut trim_to = |limit: usize, count: fn(&Size) -> usize, cause| {
            if count(&size) <= limit {
                return;
            }
            sort_by(large, |(_, a), (_, b)| count(a).cmp(&count(b)));
            for (place, item) in large.iter_mut().rev() {
                // Some is left free, so that the maps around do not pass the limit in their turn.
                if count(&size) <= limit - limit / 64 || count(item) < LARGE {
                    break;
                }
                let (place, item) = (place.clone(), core::mem::take(item));
                size.values -= item.values;
                size.text_bytes -= item.text_bytes;
                self.cuts.push(Cut { place, cause });
            }
        };
        trim_to(limits::VALUES, |it| it.values, TOO_MANY_VALUES);
        trim_to(limits::TEXT_BYTES, |it| it.text_bytes, TOO_MUCH_TEXT);
        if size.excess().is_none() {
            return size;
        }
        self.cuts.truncate(open.first_cut);
        self.cut(whole)
    }

    pub fn cut(&mut self, cut: Cut) -> Size {
        self.cuts.push(cut);
        Size::default()
    }

    /// The outermost cuts, from the last in the input to the first.
    pub fn finish(mut self) -> Vec<Cut> {
        sort_by(&mut self.cuts, |a, b| a.place.start.cmp(&b.place.start));
        self.cuts
            .dedup_by(|inner, outer| inner.place.start < outer.place.end);
        self.cuts.reverse();
        self.cuts
    }
}
