//! Parses what follows a `(`.

use super::{
    ast::Node,
    parse::{Parse, Parser},
    unicode::{self, Category, Repertoire},
};
use crate::{limits, prelude::*};

impl<'a> Parser<'a> {
    /// `None` for a comment, or for flags that apply to the whole pattern.
    pub(super) fn group(&mut self, starts_pattern: bool) -> Parse<Option<Node>> {
        if self.depth == limits::DEPTH {
            return self.fail("groups are nested deeper than 64 levels");
        }
        self.depth += 1;
        let node = if !self.eat("?") {
            Some(self.capture()?)
        } else if self.eat("#") {
            self.until(')')?;
            None
        } else if let Some(node) = self.extension()? {
            Some(node)
        } else {
            self.flag_group(starts_pattern)?
        };
        self.depth -= 1;
        Ok(node)
    }

    fn extension(&mut self) -> Parse<Option<Node>> {
        Ok(Some(if self.eat("P<") {
            let (name, group) = (self.until('>')?, self.group_widths.len());
            if !is_identifier(name) || self.group_names.insert(name, group).is_some() {
                return self.fail("a group's name must be a word that no other group has");
            }
            self.capture()?
        } else if self.eat("P=") {
            let name = self.until(')')?;
            self.reference(self.group_names.get(name).copied())?
        } else if self.eat(">") {
            Node::Atomic(self.body()?.into())
        } else if self.eat("(") {
            self.conditional()?
        } else if self.rest.starts_with(['=', '!']) {
            self.around(false)?
        } else if self.eat("<") {
            if !self.rest.starts_with(['=', '!']) {
                return self.fail("a named group is written `(?P<name>…)`");
            }
            self.around(true)?
        } else {
            return Ok(None);
        }))
    }

    fn body(&mut self) -> Parse<Node> {
        let node = self.choice()?;
        self.close(node)
    }

    fn close(&mut self, node: Node) -> Parse<Node> {
        match self.eat(")") {
            true => Ok(node),
            false => self.fail("a `)` is missing"),
        }
    }

    fn until(&mut self, end: char) -> Parse<&'a str> {
        let Some((text, rest)) = self.rest.split_once(end) else {
            return self.fail("a name or comment is never closed");
        };
        self.rest = rest;
        Ok(text)
    }

    fn capture(&mut self) -> Parse<Node> {
        let group = self.group_widths.len();
        self.group_widths.push(None);
        self.open_groups.push(group);
        let inner = self.body()?;
        self.open_groups.pop();
        self.group_widths[group] = inner.width(&self.group_widths);
        Ok(Node::Capture(group, inner.into()))
    }

    pub(super) fn reference(&self, group: Option<usize>) -> Parse<Node> {
        let usable = self.lookbehind_groups.unwrap_or(self.group_widths.len());
        match group {
            Some(group) if group < usable && !self.open_groups.contains(&group) => {
                Ok(Node::Reference(group, self.ignore_case()))
            }
            _ => self.fail("a reference must name a group that ends before it"),
        }
    }

    fn around(&mut self, looks_behind: bool) -> Parse<Node> {
        let negated = self.next() == Some('!');
        let outer = self.lookbehind_groups;
        if looks_behind {
            self.lookbehind_groups = outer.or(Some(self.group_widths.len()));
        }
        let inner = Box::new(self.body()?);
        self.lookbehind_groups = outer;
        let behind = match looks_behind {
            true => inner.width(&self.group_widths),
            false => Some(0),
        };
        match behind {
            Some(behind) => Ok(Node::Around {
                behind,
                negated,
                inner,
            }),
            None => self.fail("a lookbehind must have a fixed width"),
        }
    }

    fn conditional(&mut self) -> Parse<Node> {
        let name = self.until(')')?;
        let group = self.group_names.get(name).copied().or(name.parse().ok());
        let Some(group @ 1..) = group else {
            return self.fail("a condition must name a group");
        };
        self.highest_condition = self.highest_condition.max(group);
        let yes = self.sequence(false)?;
        let no = match self.eat("|") {
            true => self.sequence(false)?,
            false => Node::EMPTY,
        };
        self.close(Node::Conditional(group, Box::new([yes, no])))
    }

    /// `(?flags)`, `(?flags-flags:…)` and `(?:…)`.
    fn flag_group(&mut self, starts_pattern: bool) -> Parse<Option<Node>> {
        let outer = self.flags;
        let added = self.take(usize::MAX, u8::is_ascii_alphabetic);
        let removes = self.eat("-");
        let removed = self.take(usize::MAX, u8::is_ascii_alphabetic);
        let contradicts = added.contains('a') && added.contains('u')
            || removed.chars().any(|letter| added.contains(letter));
        if contradicts || (removes && removed.is_empty()) {
            return self.fail("these flags do not go together");
        }
        self.set_flags(added, true)?;
        self.set_flags(removed, false)?;
        if self.eat(":") {
            let node = self.body()?;
            self.flags = outer;
            Ok(Some(node))
        } else if added.is_empty() || removes || !self.eat(")") {
            self.fail("this kind of group is unknown")
        } else if starts_pattern {
            Ok(None)
        } else {
            self.fail("flags go at the very start, or around a part as `(?i:…)`")
        }
    }

    fn set_flags(&mut self, letters: &str, on: bool) -> Parse<()> {
        for letter in letters.chars() {
            match letter {
                'i' => self.flags.ignore_case = on,
                'm' => self.flags.multiline = on,
                's' => self.flags.dot_all = on,
                'x' => self.flags.verbose = on,
                'a' if on => self.flags.repertoire = Repertoire::Ascii,
                'u' if on => self.flags.repertoire = Repertoire::Unicode,
                _ => return self.fail("this flag is unknown"),
            }
        }
        Ok(())
    }
}

fn is_identifier(name: &str) -> bool {
    let is = |category: Category, c: char| {
        unicode::contains(category.ranges(Repertoire::Unicode), c.into())
    };
    name.starts_with(|c| !is(Category::Digit, c)) && name.chars().all(|c| is(Category::Word, c))
}
