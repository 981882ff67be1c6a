//! Finds, in one pass over a text, which of many needs it meets.

use super::{
    ast::Tree,
    atoms::AtomFinder,
    need::{Atoms, BEYOND_ASCII, Need},
    skeleton::start_of_last,
};
use crate::prelude::*;

/// Past this many in one text, the places of atoms are not kept.
const MOST_PLACES: usize = 1 << 18;

pub(crate) enum Sought<'a> {
    Pattern(&'a Tree),
    Text(&'a str),
}

/// Every place in a text where a match could begin, in no order.
pub(crate) type Starts<'a> = &'a mut dyn Iterator<Item = usize>;

#[derive(Default)]
pub(crate) struct Screen {
    atoms: Atoms,
    /// Each with the atoms that begin its pattern's matches, if they are known.
    needs: Vec<(Need, Option<Vec<u32>>)>,
    /// Made by the first scan, since many a field is never given.
    finder: Option<AtomFinder>,
    /// By atom, the needs to check when it is found. A need is met only if one of its triggers is.
    triggers: Lists,
    is_start: Vec<bool>,
    /// By atom that begins a pattern, where it ends in the last text.
    places: Lists,
    /// Numbers the scans, so that the marks below need no clearing.
    scan: u64,
    atom_found: Vec<u64>,
    need_checked: Vec<u64>,
    need_met: Vec<u64>,
    found: Vec<u32>,
    met: Vec<u32>,
}

impl Screen {
    /// The number of the new need, or `None` if every text would meet it. Add all before scanning.
    pub fn add(&mut self, sought: Sought<'_>) -> Option<u32> {
        let (need, starts) = match sought {
            Sought::Pattern(tree) => self.atoms.need_of(&tree.root),
            Sought::Text(text) => (self.atoms.need_of_text(text), None),
        };
        (!need.is_nothing()).then(|| {
            self.needs.push((need, starts));
            self.needs.len() as u32 - 1
        })
    }

    pub fn scan(&mut self, text: &str) {
        if self.finder.is_none() {
            self.prepare();
        }
        self.scan += 1;
        self.found.clear();
        self.places.items.clear();
        let mut record = |atom: u32, end: usize| {
            let at = atom as usize;
            if core::mem::replace(&mut self.atom_found[at], self.scan) != self.scan {
                self.found.push(atom);
                self.places.latest[at] = 0;
            }
            if self.is_start[at] && self.places.items.len() < MOST_PLACES {
                self.places.add(atom, end as u32);
            }
        };
        if let Some(finder) = &mut self.finder {
            finder.find(text, &mut record);
        }
        if !text.is_ascii() {
            record(BEYOND_ASCII, 0);
        }
        self.met.clear();
        for need in self.found.iter().flat_map(|&atom| self.triggers.of(atom)) {
            let at = need as usize;
            if core::mem::replace(&mut self.need_checked[at], self.scan) != self.scan
                && holds(&self.needs[at].0, &self.atom_found, self.scan)
            {
                self.met.push(need);
                self.need_met[at] = self.scan;
            }
        }
    }

    /// The needs that the last text met, in no order.
    pub fn met(&self) -> &[u32] {
        &self.met
    }

    pub fn is_met(&self, need: u32) -> bool {
        self.need_met[need as usize] == self.scan
    }

    /// Where in the last text, which is `text`, a need's pattern could match. `None` for anywhere.
    pub fn starts(&self, need: u32, text: &str) -> Option<impl Iterator<Item = usize>> {
        let is_complete =
            self.places.items.len() < MOST_PLACES && u32::try_from(text.len()).is_ok();
        let atoms = self.needs[need as usize]
            .1
            .as_ref()
            .filter(|_| is_complete)?;
        let found = atoms
            .iter()
            .filter(|&&atom| self.atom_found[atom as usize] == self.scan);
        Some(found.flat_map(move |&atom| {
            let length = self.atoms.by_number[atom as usize].len();
            (self.places.of(atom)).map(move |end| start_of_last(length, &text[..end as usize]))
        }))
    }

    #[cold]
    fn prepare(&mut self) {
        self.atoms.close();
        let (atoms, needs) = (self.atoms.by_number.len(), self.needs.len());
        self.finder = Some(AtomFinder::new(&self.atoms.by_number));
        (self.triggers.latest, self.places.latest) = (vec![0; atoms], vec![0; atoms]);
        (self.is_start, self.atom_found) = (vec![false; atoms], vec![0; atoms]);
        (self.need_checked, self.need_met) = (vec![0; needs], vec![0; needs]);
        for (number, (need, starts)) in (0..).zip(&self.needs) {
            each_trigger(need, &self.atoms, &mut |atom| {
                self.triggers.add(atom, number)
            });
            for &atom in starts.iter().flatten() {
                self.is_start[atom as usize] = true;
            }
        }
    }
}

fn holds(need: &Need, atom_found: &[u64], scan: u64) -> bool {
    match need {
        Need::Ends(atoms) => atoms.iter().all(|&atom| atom_found[atom as usize] == scan),
        Need::All(needs) => needs.iter().all(|need| holds(need, atom_found, scan)),
        Need::Any(needs) => needs.iter().any(|need| holds(need, atom_found, scan)),
    }
}

/// The rarest atoms of which the need requires one.
fn each_trigger(need: &Need, atoms: &Atoms, take: &mut dyn FnMut(u32)) {
    match need {
        Need::Ends([atom, _]) => take(*atom),
        Need::All(needs) => {
            let rarest = needs.iter().min_by_key(|need| commonness(need, atoms));
            rarest
                .into_iter()
                .for_each(|need| each_trigger(need, atoms, take));
        }
        Need::Any(needs) => needs
            .iter()
            .for_each(|need| each_trigger(need, atoms, take)),
    }
}

fn commonness(need: &Need, atoms: &Atoms) -> u64 {
    let of = |need| commonness(need, atoms);
    match need {
        Need::Ends([BEYOND_ASCII, _]) => 1 << 12,
        Need::Ends([atom, _]) => 1 << (24 - 2 * atoms.by_number[*atom as usize].len().min(12)),
        Need::All(needs) => needs.iter().map(of).min().unwrap_or(0),
        Need::Any(needs) => needs.iter().map(of).sum(),
    }
}

/// A list for each atom, all in one allocation.
#[derive(Default)]
struct Lists {
    /// By atom, the position after its latest item, or 0.
    latest: Vec<u32>,
    /// Each with the position after the item before it.
    items: Vec<(u32, u32)>,
}

impl Lists {
    #[inline]
    fn add(&mut self, atom: u32, item: u32) {
        let latest = &mut self.latest[atom as usize];
        self.items.push((item, *latest));
        *latest = self.items.len() as u32;
    }

    fn of(&self, atom: u32) -> impl Iterator<Item = u32> {
        let item = |after: u32| self.items.get((after as usize).checked_sub(1)?);
        let latest = item(self.latest[atom as usize]);
        core::iter::successors(latest, move |(_, before)| item(*before)).map(|(item, _)| *item)
    }
}
