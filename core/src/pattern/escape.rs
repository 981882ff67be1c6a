//! Parses what follows a backslash.

use super::{
    ast::{Look, Node},
    parse::{Parse, Parser},
    set::{Member, Set},
    unicode::{Category, MAX_CHAR},
};

fn is_octal(byte: &u8) -> bool {
    matches!(byte, b'0'..=b'7')
}

impl Parser<'_> {
    pub(super) fn escape(&mut self) -> Parse<Node> {
        let look = match self.rest.as_bytes() {
            [b'A', ..] => Look::Start,
            [b'Z' | b'z', ..] => Look::End,
            [b'b', ..] => Look::Boundary(self.flags.repertoire),
            [b'B', ..] => Look::NotBoundary(self.flags.repertoire),
            // Three octal digits are a character, and any other number is a group.
            [b'1'..=b'7', b'0'..=b'7', b'0'..=b'7', ..] => return self.character_escape(),
            [b'1'..=b'9', ..] => {
                let group = self.take(2, u8::is_ascii_digit).parse().ok();
                return self.reference(group);
            }
            _ => return self.character_escape(),
        };
        self.next();
        Ok(Node::Look(look))
    }

    fn character_escape(&mut self) -> Parse<Node> {
        Ok(match self.class_escape()? {
            Member::Range(c, _) => Node::Char(c, self.ignore_case()),
            category => Node::Set(Set::of(category, None)),
        })
    }

    pub(super) fn class_escape(&mut self) -> Parse<Member> {
        if let Ok(code) = u32::from_str_radix(self.take(3, is_octal), 8) {
            return match code {
                0..=0o377 => Ok(Member::Range(code, code)),
                _ => self.fail("an octal escape ends at `\\377`"),
            };
        }
        let code = match self.next() {
            Some(c @ ('w' | 'W')) => return Ok(self.category(Category::Word, c)),
            Some(c @ ('d' | 'D')) => return Ok(self.category(Category::Digit, c)),
            Some(c @ ('s' | 'S')) => return Ok(self.category(Category::Space, c)),
            Some('a') => 7,
            Some('b') => 8,
            Some('t') => 9,
            Some('n') => 10,
            Some('v') => 11,
            Some('f') => 12,
            Some('r') => 13,
            Some('x') => self.hexadecimal(2)?,
            Some('u') => self.hexadecimal(4)?,
            Some('U') => self.hexadecimal(8)?,
            Some('N') => return self.fail("`\\N{name}` is not supported, so write `\\uXXXX`"),
            Some(c) if c.is_ascii_alphanumeric() => return self.fail("this escape is unknown"),
            Some(c) => c.into(),
            None => return self.fail("it ends in a backslash"),
        };
        Ok(Member::Range(code, code))
    }

    fn category(&self, category: Category, letter: char) -> Member {
        Member::Category {
            category,
            repertoire: self.flags.repertoire,
            negated: letter.is_ascii_uppercase(),
        }
    }

    fn hexadecimal(&mut self, length: usize) -> Parse<u32> {
        let digits = self.take(length, u8::is_ascii_hexdigit);
        match u32::from_str_radix(digits, 16) {
            Ok(code) if digits.len() == length && code <= MAX_CHAR => Ok(code),
            _ => self.fail("this escape names no character"),
        }
    }
}
