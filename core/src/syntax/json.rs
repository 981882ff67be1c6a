//! A JSON reader. Unlike `serde_json` it gives the place of every value, keeps
//! large integers exact, and can pass over any depth of nesting.

use core::ops::Range;

use super::Locator;
use crate::{diagnostic::Problem, prelude::*};

pub(crate) enum Token<'a> {
    List,
    Map,
    End,
    /// A string, be it a key or a value.
    Text(Cow<'a, str>),
    /// A number, `true`, `false` or `null`, spelt as YAML would.
    Bare(&'a str),
}

type Sink<'s, 'a> = &'s mut dyn FnMut(Token<'a>, Range<usize>) -> Result<(), Problem>;

pub(crate) fn parse<'a>(text: &'a str, sink: Sink<'_, 'a>) -> Result<(), Problem> {
    Reader { text, at: 0, sink }.document()
}

struct Reader<'s, 'a> {
    text: &'a str,
    at: usize,
    sink: Sink<'s, 'a>,
}

impl<'a> Reader<'_, 'a> {
    fn document(&mut self) -> Result<(), Problem> {
        let mut closers = Vec::new();
        loop {
            if closers.last() == Some(&b'}') {
                self.key()?;
            }
            if let Some(closer) = self.value()? {
                closers.push(closer);
                if self.peek() != Some(closer) {
                    continue;
                }
            }
            while closers.last().is_some_and(|&closer| self.eat(closer)) {
                closers.pop();
                (self.sink)(Token::End, self.at - 1..self.at)?;
            }
            match closers.last() {
                None if self.peek().is_none() => return Ok(()),
                None => return Err(self.expected("the end of the text")),
                Some(_) if self.eat(b',') => {}
                Some(b'}') => return Err(self.expected("`,` or `}`")),
                Some(_) => return Err(self.expected("`,` or `]`")),
            }
        }
    }

    fn key(&mut self) -> Result<(), Problem> {
        if self.peek() != Some(b'"') {
            return Err(self.expected("a key in double quotes"));
        }
        self.value()?;
        match self.eat(b':') {
            true => Ok(()),
            false => Err(self.expected("`:`")),
        }
    }

    /// Reads a scalar, or opens a list or map and gives the byte that will close it.
    fn value(&mut self) -> Result<Option<u8>, Problem> {
        self.peek();
        let start = self.at;
        let (token, closer) = if self.eat(b'[') {
            (Token::List, Some(b']'))
        } else if self.eat(b'{') {
            (Token::Map, Some(b'}'))
        } else if self.eat(b'"') {
            (Token::Text(self.string()?), None)
        } else {
            (Token::Bare(self.bare()?), None)
        };
        (self.sink)(token, start..self.at)?;
        Ok(closer)
    }

    fn bare(&mut self) -> Result<&'a str, Problem> {
        let rest = &self.text[self.at..];
        let ends = |c: char| !(c.is_ascii_alphanumeric() || matches!(c, '+' | '-' | '.'));
        let word = &rest[..rest.find(ends).unwrap_or(rest.len())];
        let spelling = match word {
            "true" | "false" | "null" => word,
            // Python's `json` writes these.
            "NaN" | "Infinity" | "-Infinity" => ".nan",
            _ if is_number(word) => word,
            _ => return Err(self.expected("a value")),
        };
        self.at += word.len();
        Ok(spelling)
    }

    fn string(&mut self) -> Result<Cow<'a, str>, Problem> {
        let mut unescaped = String::new();
        loop {
            let rest = &self.text[self.at..];
            let is_special = |byte| byte == b'"' || byte == b'\\' || byte < b' ';
            let plain = &rest[..rest.bytes().position(is_special).unwrap_or(rest.len())];
            self.at += plain.len();
            match rest.as_bytes().get(plain.len()) {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(match unescaped.is_empty() {
                        true => plain.into(),
                        false => (unescaped + plain).into(),
                    });
                }
                Some(b'\\') => {
                    unescaped.push_str(plain);
                    unescaped.push(self.escape()?);
                }
                _ => return Err(self.expected("the closing `\"`")),
            }
        }
    }

    fn escape(&mut self) -> Result<char, Problem> {
        if let Some(unit) = self.code_unit(self.at) {
            let units = [unit, self.code_unit(self.at + 6).unwrap_or(0)];
            let decoded = char::decode_utf16(units).next().and_then(Result::ok);
            let c = decoded.unwrap_or(char::REPLACEMENT_CHARACTER);
            self.at += 6 * c.len_utf16();
            return Ok(c);
        }
        let c = match self.text.as_bytes().get(self.at + 1) {
            Some(&c @ (b'"' | b'\\' | b'/')) => c.into(),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            _ => {
                return Err(self
                    .expected("an escape")
                    .help("write a backslash as `\\\\`"));
            }
        };
        self.at += 2;
        Ok(c)
    }

    fn code_unit(&self, at: usize) -> Option<u16> {
        let digits = self.text.get(at..at + 6)?.strip_prefix("\\u")?;
        u16::from_str_radix(digits, 16)
            .ok()
            .filter(|_| !digits.starts_with('+'))
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Option<u8> {
        let bytes = self.text.as_bytes();
        while matches!(bytes.get(self.at), Some(b' ' | b'\t' | b'\n' | b'\r')) {
            self.at += 1;
        }
        bytes.get(self.at).copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Problem {
        let problem = Locator::new(self.text)
            .span(self.at..self.at + 1)
            .problem("syntax", format!("invalid JSON: expected {what}"));
        let after_comma = self.text[..self.at].trim_end().ends_with(',');
        match self.text[self.at..].chars().next() {
            Some('}' | ']') if after_comma => problem.help("remove the comma before it"),
            Some('/' | '#') => problem.help("JSON has no comments"),
            Some('\'' | '“' | '”') => problem.help("use straight double quotes"),
            Some('`') => problem.help("remove the Markdown fence"),
            Some('\u{a0}') => problem.help("replace the no-break space with a plain one"),
            None => problem.help("the text ends too early"),
            _ => problem,
        }
    }
}

fn is_number(word: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let word = word.strip_prefix('-').unwrap_or(word);
    let (mantissa, exponent) = word.split_once(['e', 'E']).unwrap_or((word, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    digits(whole)
        && (whole == "0" || !whole.starts_with('0'))
        && digits(fraction)
        && digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))
}
