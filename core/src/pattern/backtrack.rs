//! Runs lookaround, references and atomic groups, within a budget of steps.
//!
//! `fancy-regex` does not serve: its `\b` is not Python's, and its limit counts
//! backtracks, not the text that a lookahead scans.

use core::ops::Range;

use super::{
    ast::Look,
    instructions::{Class, Instruction, Nesting, Program},
    set::IgnoreCase,
    unicode::{self, Category, Repertoire},
};
use crate::{limits, prelude::*};

pub(super) struct OverBudget;

enum Choice {
    Resume {
        next: usize,
        at: usize,
    },
    /// A run that reached `at` and may give characters back, down to `least`.
    GiveBack {
        next: usize,
        least: usize,
        at: usize,
    },
    Restore {
        slot: usize,
        value: Option<usize>,
    },
}

/// The last stretch of its class that a `MemoRun` met.
#[derive(Clone, Copy)]
struct Memo {
    start: usize,
    end: usize,
    /// What follows the run is known to fail at every place from this one to `end`.
    fails_from: usize,
}

impl Memo {
    const NONE: Self = Self {
        start: usize::MAX,
        end: 0,
        fails_from: usize::MAX,
    };

    fn covers(self, at: usize) -> bool {
        (self.start..=self.end).contains(&at)
    }
}

struct Machine<'a> {
    program: &'a Program,
    text: &'a str,
    slots: Vec<Option<usize>>,
    memos: Vec<Memo>,
    choices: Vec<Choice>,
    steps_left: usize,
}

/// The first match. Its end may not be Python's, as lazy runs are taken greedily.
pub(super) fn find(program: &Program, text: &str) -> Result<Option<Range<usize>>, OverBudget> {
    let mut machine = Machine {
        program,
        text,
        slots: vec![None; program.slots],
        memos: vec![Memo::NONE; program.memos],
        choices: Vec::new(),
        steps_left: limits::BACKTRACK_STEPS,
    };
    let first_chars = program.first_chars.as_ref();
    let starts = text
        .char_indices()
        .filter(|&(_, c)| first_chars.is_none_or(|class| class.contains(c)))
        .map(|(at, _)| at);
    for at in starts.chain([text.len()]) {
        if let Some(end) = machine.run(0, at)? {
            return Ok(Some(at..end));
        }
    }
    Ok(None)
}

impl Machine<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), OverBudget> {
        self.steps_left = self.steps_left.checked_sub(steps).ok_or(OverBudget)?;
        match self.choices.len() > limits::BACKTRACK_CHOICES {
            true => Err(OverBudget),
            false => Ok(()),
        }
    }

    /// Where the match ends. A failed run leaves the slots as it found them.
    fn run(&mut self, mut next: usize, mut at: usize) -> Result<Option<usize>, OverBudget> {
        let floor = self.choices.len();
        loop {
            self.spend(1)?;
            let instruction = self.program.instructions[next];
            if let Instruction::Done = instruction {
                return Ok(Some(at));
            }
            let moved = self.execute(instruction, next + 1, at)?;
            let Some(place) = moved.or_else(|| self.backtrack(floor)) else {
                return Ok(None);
            };
            (next, at) = place;
        }
    }

    /// The next instruction and place, or `None` on failure.
    #[inline]
    fn execute(
        &mut self,
        instruction: Instruction,
        next: usize,
        at: usize,
    ) -> Result<Option<(usize, usize)>, OverBudget> {
        let rest = &self.text[at..];
        Ok(match instruction {
            Instruction::Class(class) => {
                let class = &self.program.classes[class];
                let taken = rest.chars().next().filter(|&c| class.contains(c));
                taken.map(|c| (next, at + c.len_utf8()))
            }
            Instruction::Run(class, most) => {
                let class = &self.program.classes[class];
                let chars = rest.chars().take(most.map_or(usize::MAX, |n| n as usize));
                let taken = chars.take_while(|&c| class.contains(c));
                let (least, at) = (at, at + taken.map(char::len_utf8).sum::<usize>());
                self.spend(at - least)?;
                self.choices.push(Choice::GiveBack { next, least, at });
                Some((next, at))
            }
            Instruction::MemoRun(class, memo) => {
                let (least, class) = (at, &self.program.classes[class]);
                self.furthest_untried(class, memo, least)?.map(|at| {
                    self.choices.push(Choice::GiveBack { next, least, at });
                    (next, at)
                })
            }
            Instruction::Look(look) => self.sees(look, at).then_some((next, at)),
            Instruction::Else(target) => {
                self.choices.push(Choice::Resume { next: target, at });
                Some((next, at))
            }
            Instruction::First(target) => {
                self.choices.push(Choice::Resume { next, at });
                Some((target, at))
            }
            Instruction::Jump(target) => Some((target, at)),
            Instruction::Save(slot) => {
                let value = self.slots[slot].replace(at);
                self.choices.push(Choice::Restore { slot, value });
                Some((next, at))
            }
            Instruction::LeaveIfStill(slot, target) => Some((
                if self.slots[slot] == Some(at) {
                    target
                } else {
                    next
                },
                at,
            )),
            Instruction::JumpUnlessCaptured(group, target) => {
                Some((self.captured(group).map_or(target, |_| next), at))
            }
            Instruction::Reference(group, case) => {
                self.spend(self.captured(group).map_or(0, str::len))?;
                let length = self
                    .captured(group)
                    .and_then(|text| repeats(text, rest, case));
                length.map(|length| (next, at + length))
            }
            Instruction::Nested(nesting, target) => {
                self.nested(nesting, next, at)?.map(|at| (target, at))
            }
            Instruction::Done => None,
        })
    }

    fn furthest_untried(
        &mut self,
        class: &Class,
        number: usize,
        start: usize,
    ) -> Result<Option<usize>, OverBudget> {
        let mut memo = self.memos[number];
        let mut chars = self.text[start..].chars();
        let mut end = start;
        while !memo.covers(end)
            && let Some(c) = chars.next().filter(|&c| class.contains(c))
        {
            end += c.len_utf8();
        }
        self.spend(end - start)?;
        if !memo.covers(end) {
            memo = Memo { end, ..Memo::NONE };
        }
        memo.start = memo.start.min(start);
        self.memos[number] = memo;
        Ok(match self.text.get(..memo.fails_from) {
            None => Some(memo.end),
            Some(untried) if untried.len() <= start => None,
            Some(untried) => untried.char_indices().next_back().map(|(at, _)| at),
        })
    }

    fn nested(
        &mut self,
        nesting: Nesting,
        next: usize,
        at: usize,
    ) -> Result<Option<usize>, OverBudget> {
        let Nesting::Around { behind, negated } = nesting else {
            return self.run_once(next, at);
        };
        self.spend(behind)?;
        let earlier = self.text[..at].char_indices().rev().map(|(at, _)| at);
        let is_found = match [at].into_iter().chain(earlier).nth(behind) {
            Some(start) => self.run_once(next, start)?.is_some(),
            None => false,
        };
        Ok((is_found != negated).then_some(at))
    }

    /// Drops the run's other ways to match, but keeps what undoes its captures.
    fn run_once(&mut self, next: usize, at: usize) -> Result<Option<usize>, OverBudget> {
        let floor = self.choices.len();
        let end = self.run(next, at)?;
        let is_branch = |choice: &mut Choice| !matches!(choice, Choice::Restore { .. });
        self.choices.extract_if(floor.., is_branch).for_each(drop);
        Ok(end)
    }

    fn backtrack(&mut self, floor: usize) -> Option<(usize, usize)> {
        while self.choices.len() > floor {
            match self.choices.pop()? {
                Choice::Resume { next, at } => return Some((next, at)),
                Choice::Restore { slot, value } => self.slots[slot] = value,
                Choice::GiveBack { next, least, at } => {
                    if let Instruction::MemoRun(_, number) = self.program.instructions[next - 1]
                        && let memo = &mut self.memos[number]
                        && memo.covers(at)
                    {
                        memo.fails_from = memo.fails_from.min(at);
                    }
                    if let Some(c) = self.text[least..at].chars().next_back() {
                        let at = at - c.len_utf8();
                        self.choices.push(Choice::GiveBack { next, least, at });
                        return Some((next, at));
                    }
                }
            }
        }
        None
    }

    fn captured(&self, group: usize) -> Option<&str> {
        let (start, end) = (self.slots[2 * group]?, self.slots[2 * group + 1]?);
        self.text.get(start..end)
    }

    fn sees(&self, look: Look, at: usize) -> bool {
        let (before, after) = self.text.split_at(at);
        let is_boundary = |words: Repertoire| {
            let is_word = |c: char| unicode::contains(Category::Word.ranges(words), c.into());
            before.ends_with(is_word) != after.starts_with(is_word)
        };
        match look {
            Look::Start => before.is_empty(),
            Look::End => after.is_empty(),
            Look::EndOrFinalNewline => after.is_empty() || after == "\n",
            Look::LineStart => before.is_empty() || before.ends_with('\n'),
            Look::LineEnd => after.is_empty() || after.starts_with('\n'),
            Look::Boundary(words) => is_boundary(words),
            Look::NotBoundary(words) => !is_boundary(words),
        }
    }
}

/// How many bytes at the start of `rest` repeat `captured`, if they do.
fn repeats(captured: &str, rest: &str, case: IgnoreCase) -> Option<usize> {
    let fold = |c: char| case.map_or(c.into(), |repertoire| unicode::fold(c.into(), repertoire));
    let mut chars = rest.chars();
    let same = |wanted| chars.next().is_some_and(|c| fold(c) == fold(wanted));
    let is_repeated = captured.chars().all(same);
    is_repeated.then(|| rest.len() - chars.as_str().len())
}
