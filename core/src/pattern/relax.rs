//! Reduces a pattern to one that an automaton can run.

use super::{
    ast::{Count, Look, Node},
    set::Set,
    unicode::Repertoire,
};
use crate::prelude::*;

/// A regular pattern that is found in every text in which the original is.
pub(super) struct Relaxed {
    pub root: Node,
    /// Whose words `\b` separates. An automaton knows one kind of word.
    pub words: Option<Repertoire>,
    /// Whether it is found in those texts only.
    pub is_exact: bool,
}

impl Relaxed {
    pub fn new(node: &Node) -> Self {
        let mut relaxed = Self {
            root: Node::EMPTY,
            words: None,
            is_exact: true,
        };
        relaxed.root = relaxed.relax(node);
        trim(&mut relaxed.root, Side::Start);
        trim(&mut relaxed.root, Side::End);
        relaxed
    }

    fn relax(&mut self, node: &Node) -> Node {
        match node {
            Node::Look(Look::Boundary(words) | Look::NotBoundary(words))
                if self.words.get_or_insert(*words) != words =>
            {
                self.inexact(Node::EMPTY)
            }
            Node::Char(..) | Node::Set(_) | Node::Look(_) => node.clone(),
            Node::Sequence(nodes) => Node::Sequence(self.relax_all(nodes)),
            Node::Choice(nodes) => Node::Choice(self.relax_all(nodes)),
            Node::Repeat(inner, count) => Node::Repeat(self.relax(inner).into(), *count),
            Node::Capture(_, inner) => self.relax(inner),
            Node::Around { .. } => self.inexact(Node::EMPTY),
            Node::Atomic(_) | Node::Conditional(..) => {
                let arms = self.relax_all(node.children());
                self.inexact(Node::Choice(arms))
            }
            Node::Reference(..) => {
                let any_number = Count {
                    min: 0,
                    max: None,
                    lazy: false,
                };
                self.inexact(Node::Repeat(Node::Set(Set::anything()).into(), any_number))
            }
        }
    }

    fn relax_all(&mut self, nodes: &[Node]) -> Vec<Node> {
        nodes.iter().map(|node| self.relax(node)).collect()
    }

    fn inexact(&mut self, node: Node) -> Node {
        self.is_exact = false;
        node
    }
}

#[derive(Clone, Copy)]
enum Side {
    Start,
    End,
}

/// Only whether there is a match matters, so a repeat at either end needs just its
/// least count. That spares the automaton many states. Says whether nothing is left.
fn trim(node: &mut Node, side: Side) -> bool {
    match (node, side) {
        (Node::Repeat(_, count), _) => {
            count.max = Some(count.min);
            count.min == 0
        }
        (Node::Sequence(nodes), Side::Start) => nodes.iter_mut().all(|node| trim(node, side)),
        (Node::Sequence(nodes), Side::End) => nodes.iter_mut().rev().all(|node| trim(node, side)),
        (Node::Choice(nodes), _) => {
            let emptied = nodes.iter_mut().map(|node| usize::from(trim(node, side)));
            emptied.sum::<usize>() == nodes.len()
        }
        _ => false,
    }
}
