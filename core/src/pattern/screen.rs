//! Finds, in one pass over a text, which of many needs it meets.

use hashbrown::HashMap;

use super::{
    atoms::AtomFinder,
    need::{BEYOND_ASCII, Need},
};
use crate::prelude::*;

pub(crate) struct Screen {
    /// `None` if the atoms are too many, and then every need counts as met.
    finder: Option<AtomFinder>,
    beyond_ascii: Option<u32>,
    needs: Vec<Need<u32>>,
    /// For each atom, the needs to check when it is found. A need is met only if one of its triggers is.
    triggers: Vec<Vec<u32>>,
    /// The needs that every text meets.
    always: Vec<u32>,
    /// Numbers the scans, so that the marks below need no clearing.
    scan: u64,
    atom_found: Vec<u64>,
    need_checked: Vec<u64>,
    need_met: Vec<u64>,
    found: Vec<u32>,
    met: Vec<u32>,
}

impl Screen {
    /// Needs are known by their position from here on.
    pub fn new(needs: Vec<Need>, spare_bytes: &mut usize) -> Self {
        let mut atoms = Atoms::default();
        let mut needs: Vec<_> = needs.into_iter().map(|need| atoms.number(need)).collect();
        let finder = AtomFinder::new(&atoms.texts, spare_bytes);
        if finder.is_none() {
            needs.fill_with(|| Need::All(Vec::new()));
        }
        let mut triggers = vec![Vec::new(); atoms.texts.len()];
        let mut always = Vec::new();
        for (number, need) in (0..).zip(&needs) {
            match atoms.triggers(need) {
                Some((_, list)) => list.iter().for_each(|&a| triggers[a as usize].push(number)),
                None => always.push(number),
            }
        }
        Self {
            finder,
            beyond_ascii: atoms.numbers.get(BEYOND_ASCII).copied(),
            always,
            scan: 0,
            atom_found: vec![0; triggers.len()],
            need_checked: vec![0; needs.len()],
            need_met: vec![0; needs.len()],
            triggers,
            needs,
            found: Vec::new(),
            met: Vec::new(),
        }
    }

    pub fn scan(&mut self, text: &str) {
        self.scan += 1;
        self.found.clear();
        let mut record = |atom: usize| {
            if core::mem::replace(&mut self.atom_found[atom], self.scan) != self.scan {
                self.found.push(atom as u32);
            }
        };
        if let Some(finder) = &mut self.finder {
            finder.find(text, &mut record);
        }
        if let Some(atom) = self.beyond_ascii.filter(|_| !text.is_ascii()) {
            record(atom as usize);
        }
        self.met.clear();
        self.met.extend(self.always.iter().copied());
        for &atom in &self.found {
            for &need in &self.triggers[atom as usize] {
                let checked = &mut self.need_checked[need as usize];
                if core::mem::replace(checked, self.scan) != self.scan
                    && holds(&self.needs[need as usize], &self.atom_found, self.scan)
                {
                    self.met.push(need);
                }
            }
        }
        for &need in &self.met {
            self.need_met[need as usize] = self.scan;
        }
    }

    /// The needs that the last text met, in no order.
    pub fn met(&self) -> &[u32] {
        &self.met
    }

    pub fn is_met(&self, need: u32) -> bool {
        self.need_met[need as usize] == self.scan
    }
}

fn holds(need: &Need<u32>, atom_found: &[u64], scan: u64) -> bool {
    match need {
        Need::Atom(atom) => atom_found[*atom as usize] == scan,
        Need::All(needs) => needs.iter().all(|need| holds(need, atom_found, scan)),
        Need::Any(needs) => needs.iter().any(|need| holds(need, atom_found, scan)),
    }
}

#[derive(Default)]
struct Atoms {
    texts: Vec<String>,
    numbers: HashMap<String, u32>,
}

impl Atoms {
    fn number(&mut self, need: Need) -> Need<u32> {
        let mut number_all = |needs: Vec<Need>| needs.into_iter().map(|n| self.number(n)).collect();
        match need {
            Need::All(needs) => Need::All(number_all(needs)),
            Need::Any(needs) => Need::Any(number_all(needs)),
            Need::Atom(text) => Need::Atom(*self.numbers.entry(text).or_insert_with_key(|text| {
                self.texts.push(text.clone());
                self.texts.len() as u32 - 1
            })),
        }
    }

    /// The rarest atoms of which the need requires one, and how common they are together.
    fn triggers(&self, need: &Need<u32>) -> Option<(u64, Vec<u32>)> {
        match need {
            Need::Atom(atom) => {
                let length = self.texts[*atom as usize].len().min(12);
                Some((1 << (24 - 2 * length), vec![*atom]))
            }
            Need::All(needs) => {
                let options = needs.iter().filter_map(|need| self.triggers(need));
                options.min_by_key(|(commonness, _)| *commonness)
            }
            Need::Any(needs) => needs
                .iter()
                .try_fold((0, Vec::new()), |(sum, mut all), need| {
                    let (commonness, atoms) = self.triggers(need)?;
                    all.extend(atoms);
                    Some((sum + commonness, all))
                }),
        }
    }
}
