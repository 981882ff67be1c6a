//! The client's requests that the server has yet to answer.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};

use gatelatch_core::gate::life::Ticket;

use super::message::Id;

const OPEN: usize = 10_000;
const REMEMBERED: usize = 1_000_000;

pub enum Kind {
    Call(Box<Ticket>),
    List,
    Other,
}

#[derive(Default)]
pub struct Requests {
    open: HashMap<String, (Id, Kind)>,
    /// Hashes of the ids of calls and lists. Were one used again, a late or second response
    /// would pass unchecked as the answer to another request.
    spent: HashSet<u64>,
    spent_order: VecDeque<u64>,
    hasher: RandomState,
}

impl Requests {
    pub fn is_full(&self) -> bool {
        self.open.len() >= OPEN
    }

    pub fn is_open(&self, id: &Id) -> bool {
        self.open.contains_key(&id.key)
    }

    pub fn is_spent(&self, id: &Id) -> bool {
        self.spent.contains(&self.hasher.hash_one(&id.key))
    }

    pub fn add(&mut self, id: Id, kind: Kind) {
        if !matches!(kind, Kind::Other) {
            let hash = self.hasher.hash_one(&id.key);
            self.spent.insert(hash);
            self.spent_order.push_back(hash);
            if self.spent_order.len() > REMEMBERED
                && let Some(oldest) = self.spent_order.pop_front()
            {
                self.spent.remove(&oldest);
            }
        }
        self.open.insert(id.key.clone(), (id, kind));
    }

    pub fn take(&mut self, id: &Id) -> Option<Kind> {
        self.open.get(&id.key).filter(|(open, _)| open == id)?;
        self.open.remove(&id.key).map(|(_, kind)| kind)
    }

    pub fn take_if(&mut self, is_wanted: impl Fn(&Kind) -> bool) -> Vec<(Id, Kind)> {
        let taken = self.open.extract_if(|_, (_, kind)| is_wanted(kind));
        taken.map(|(_, request)| request).collect()
    }
}
