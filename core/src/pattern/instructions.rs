//! Compiles a pattern for the backtracking matcher.

use core::mem::replace;

use hashbrown::HashMap;

use super::{
    ast::{Count, Look, Node, Tree},
    set::{IgnoreCase, Set},
    unicode,
};
use crate::prelude::*;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Class(usize),
    /// Takes as many of a class as it can, up to the bound, and gives them back one by one.
    Run(usize, Option<u32>),
    /// An unbounded `Run` with the number of its memo. Whether what follows it fails at a
    /// place depends on nothing else, so no place need be scanned or tried twice.
    MemoRun(usize, usize),
    Look(Look),
    /// Goes on, and on failure tries the target.
    Else(usize),
    /// Tries the target, and on failure goes on.
    First(usize),
    Jump(usize),
    Save(usize),
    /// Leaves a loop whose last turn, begun at the saved place, took nothing.
    LeaveIfStill(usize, usize),
    Reference(usize, IgnoreCase),
    JumpUnlessCaptured(usize, usize),
    /// Runs what follows up to its `Done`, never to return into it, then goes to the target.
    Nested(Nesting, usize),
    Done,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Nesting {
    Atomic,
    Around { behind: usize, negated: bool },
}

pub(super) struct Class {
    ascii: u128,
    ranges: Vec<(u32, u32)>,
}

impl Class {
    fn new(ranges: Vec<(u32, u32)>) -> Self {
        let members = (0..128).filter(|&c| unicode::contains(&ranges, c));
        Self {
            ascii: members.fold(0, |bits, c| bits | 1 << c),
            ranges,
        }
    }

    #[inline]
    pub fn contains(&self, c: char) -> bool {
        match u32::from(c) {
            c @ ..128 => self.ascii >> c & 1 == 1,
            c => unicode::contains(&self.ranges, c),
        }
    }
}

pub(super) struct Program {
    pub instructions: Vec<Instruction>,
    pub classes: Vec<Class>,
    /// Group `n` is saved in slots `2n` and `2n + 1`. Loops use the rest.
    pub slots: usize,
    pub memos: usize,
    /// What a match can start with, unless it can be empty.
    pub first_chars: Option<Class>,
}

impl Program {
    pub fn new(tree: &Tree) -> Self {
        let mut first_chars = Vec::new();
        let can_be_empty = add_first_chars(&tree.root, &mut first_chars);
        unicode::normalize(&mut first_chars);
        let program = Self {
            instructions: Vec::new(),
            classes: Vec::new(),
            slots: 2 * tree.groups,
            memos: 0,
            first_chars: (!can_be_empty).then(|| Class::new(first_chars)),
        };
        let class_numbers = HashMap::new();
        let mut compiler = Compiler {
            program,
            class_numbers,
            reads_slots: reads_captures(&tree.root),
            is_atomic: false,
        };
        compiler.compile(&tree.root);
        compiler.push(Instruction::Done);
        compiler.program
    }

    pub fn memory(&self) -> usize {
        let ranges = self.classes.iter().map(|class| class.ranges.capacity() * 8);
        self.instructions.capacity() * size_of::<Instruction>() + ranges.sum::<usize>()
    }
}

/// Says whether the node may pass without taking one of them.
fn add_first_chars(node: &Node, chars: &mut Vec<(u32, u32)>) -> bool {
    match node {
        Node::Char(..) | Node::Set(_) => {
            chars.extend(node.as_set().iter().flat_map(Set::ranges));
            false
        }
        Node::Look(_) | Node::Around { .. } => true,
        Node::Reference(..) => {
            chars.extend(Set::anything().ranges());
            true
        }
        Node::Repeat(inner, count) => add_first_chars(inner, chars) || count.min == 0,
        Node::Choice(_) | Node::Conditional(..) => {
            let passing = node.children().iter().filter(|n| add_first_chars(n, chars));
            passing.count() > 0
        }
        Node::Sequence(_) | Node::Capture(..) | Node::Atomic(_) => {
            node.children().iter().all(|n| add_first_chars(n, chars))
        }
    }
}

fn reads_captures(node: &Node) -> bool {
    matches!(node, Node::Reference(..) | Node::Conditional(..))
        || node.children().iter().any(reads_captures)
}

struct Compiler {
    program: Program,
    class_numbers: HashMap<Set, usize>,
    /// Whether what is matched from here depends on how the matcher got here.
    reads_slots: bool,
    /// Whether it matters which way to match is found first.
    is_atomic: bool,
}

impl Compiler {
    fn push(&mut self, instruction: Instruction) -> usize {
        self.program.instructions.push(instruction);
        self.program.instructions.len() - 1
    }

    /// Points an instruction at whatever comes next.
    fn land(&mut self, from: usize) {
        use Instruction::*;
        let here = self.program.instructions.len();
        if let Else(target)
        | First(target)
        | Jump(target)
        | LeaveIfStill(_, target)
        | JumpUnlessCaptured(_, target)
        | Nested(_, target) = &mut self.program.instructions[from]
        {
            *target = here;
        }
    }

    fn class(&mut self, node: &Node) -> Option<usize> {
        let classes = &mut self.program.classes;
        let entry = self.class_numbers.entry(node.as_set()?);
        Some(*entry.or_insert_with_key(|set| {
            classes.push(Class::new(set.ranges()));
            classes.len() - 1
        }))
    }

    fn compile(&mut self, node: &Node) {
        match node {
            Node::Char(..) | Node::Set(_) => {
                let class = self.class(node).map(Instruction::Class);
                self.program.instructions.extend(class);
            }
            Node::Look(look) => _ = self.push(Instruction::Look(*look)),
            Node::Reference(group, case) => _ = self.push(Instruction::Reference(*group, *case)),
            Node::Sequence(nodes) => nodes.iter().for_each(|node| self.compile(node)),
            Node::Choice(nodes) => self.branches(nodes, Instruction::Else(0)),
            Node::Conditional(group, arms) => {
                self.branches(&**arms, Instruction::JumpUnlessCaptured(*group, 0));
            }
            Node::Repeat(inner, count) => self.repeat(inner, *count),
            Node::Capture(group, inner) => {
                self.push(Instruction::Save(2 * group));
                self.compile(inner);
                self.push(Instruction::Save(2 * group + 1));
            }
            Node::Atomic(inner) => self.nested(inner, Nesting::Atomic),
            &Node::Around {
                behind,
                negated,
                ref inner,
            } => self.nested(inner, Nesting::Around { behind, negated }),
        }
    }

    fn branches(&mut self, nodes: &[Node], to_next: Instruction) {
        let Some((last, others)) = nodes.split_last() else {
            return;
        };
        let mut exits = Vec::new();
        for node in others {
            let fork = self.push(to_next);
            self.compile(node);
            exits.push(self.push(Instruction::Jump(0)));
            self.land(fork);
        }
        self.compile(last);
        exits.into_iter().for_each(|exit| self.land(exit));
    }

    fn nested(&mut self, inner: &Node, nesting: Nesting) {
        let start = self.push(Instruction::Nested(nesting, 0));
        let was_atomic = replace(&mut self.is_atomic, matches!(nesting, Nesting::Atomic));
        self.compile(inner);
        self.is_atomic = was_atomic;
        self.push(Instruction::Done);
        self.land(start);
    }

    fn repeat(&mut self, inner: &Node, Count { min, max, lazy }: Count) {
        for _ in 0..min {
            self.compile(inner);
        }
        let optional = max.map(|max| max - min);
        let has_memo = optional.is_none() && !self.reads_slots;
        match self.class(inner) {
            // Where only the existence of a match counts, a lazy repeat may as well be greedy.
            Some(class) if has_memo && !(lazy && self.is_atomic) => {
                self.push(Instruction::MemoRun(class, self.program.memos));
                self.program.memos += 1;
            }
            Some(class) if !lazy => _ = self.push(Instruction::Run(class, optional)),
            _ => self.turns(inner, optional, lazy),
        }
    }

    fn turns(&mut self, inner: &Node, optional: Option<u32>, lazy: bool) {
        let read_slots = self.reads_slots;
        self.reads_slots |= add_first_chars(inner, &mut Vec::new());
        let (top, slot) = (self.program.instructions.len(), self.program.slots);
        self.program.slots += 1;
        let fork = if lazy {
            Instruction::First
        } else {
            Instruction::Else
        };
        let mut exits = Vec::new();
        for _ in 0..optional.unwrap_or(1) {
            exits.push(self.push(fork(0)));
            self.push(Instruction::Save(slot));
            self.compile(inner);
            exits.push(self.push(Instruction::LeaveIfStill(slot, 0)));
        }
        if optional.is_none() {
            self.push(Instruction::Jump(top));
        }
        self.reads_slots = read_slots;
        exits.into_iter().for_each(|exit| self.land(exit));
    }
}
