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

/// The problem is boxed, so that a step's result fits in registers.
pub(crate) type Parsed<T> = Result<T, Box<Problem>>;

pub(crate) fn parse<'a>(text: &'a str, sink: Sink<'_, 'a>) -> Result<(), Problem> {
    let mut reader = Reader { text, at: 0 };
    let walked = reader.walk(Some(sink));
    walked.and_then(|()| reader.end()).map_err(|it| *it)
}

/// The steps of reading, for callers that need no tokens.
pub(crate) struct Reader<'a> {
    pub text: &'a str,
    pub at: usize,
}

/// The bytes that will close the open lists and maps, as a bit for each: a text may hold little else.
#[derive(Default)]
struct Closers {
    count: usize,
    inner: u64,
    outer: Vec<u64>,
}

impl Closers {
    #[inline]
    fn push(&mut self, closer: u8) {
        if self.count > 0 && self.count.is_multiple_of(64) {
            self.outer.push(self.inner);
        }
        self.inner = self.inner << 1 | u64::from(closer == b'}');
        self.count += 1;
    }

    #[inline]
    fn pop(&mut self) {
        self.inner >>= 1;
        self.count -= 1;
        if self.count.is_multiple_of(64) {
            self.inner = self.outer.pop().unwrap_or_default();
        }
    }

    #[inline]
    fn last(&self) -> Option<u8> {
        (self.count > 0).then_some(if self.inner & 1 == 1 { b'}' } else { b']' })
    }
}

impl<'a> Reader<'a> {
    /// Checks one value of any depth. Without a sink, nothing is built.
    pub fn walk(&mut self, mut sink: Option<Sink<'_, 'a>>) -> Parsed<()> {
        let mut closers = Closers::default();
        loop {
            if closers.last() == Some(b'}') {
                self.before_key()?;
                self.scalar(&mut sink)?;
                self.after_key()?;
            }
            if let Some(closer) = self.open() {
                if let Some(sink) = &mut sink {
                    let token = if closer == b'}' {
                        Token::Map
                    } else {
                        Token::List
                    };
                    sink(token, self.at - 1..self.at)?;
                }
                closers.push(closer);
                if self.peek() != Some(closer) {
                    continue;
                }
            } else {
                self.scalar(&mut sink)?;
            }
            loop {
                let Some(closer) = closers.last() else {
                    return Ok(());
                };
                if self.has_more(closer)? {
                    break;
                }
                closers.pop();
                if let Some(sink) = &mut sink {
                    sink(Token::End, self.at - 1..self.at)?;
                }
            }
        }
    }

    fn scalar(&mut self, sink: &mut Option<Sink<'_, 'a>>) -> Parsed<()> {
        let (is_text, start) = (self.peek() == Some(b'"'), self.at);
        let Some(sink) = sink else {
            return self.skip_scalar().map(drop);
        };
        let token = match is_text {
            true => Token::Text(self.string()?),
            false => Token::Bare(self.bare()?),
        };
        Ok(sink(token, start..self.at)?)
    }

    /// Gives the bytes of text that it would have built.
    #[inline]
    pub fn skip_scalar(&mut self) -> Parsed<usize> {
        match self.peek() {
            Some(b'"') => self.unescape(None),
            _ => self.bare().map(|_| 0),
        }
    }

    /// Opens a list or map, if one is next, and gives the byte that will close it.
    #[inline]
    pub fn open(&mut self) -> Option<u8> {
        let closer = match self.peek()? {
            b'[' => b']',
            b'{' => b'}',
            _ => return None,
        };
        self.at += 1;
        Some(closer)
    }

    /// Takes the comma or the closer after an item.
    #[inline]
    pub fn has_more(&mut self, closer: u8) -> Parsed<bool> {
        match self.peek() {
            Some(byte) if byte == b',' || byte == closer => {
                self.at += 1;
                Ok(byte == b',')
            }
            _ if closer == b'}' => self.fail("`,` or `}`"),
            _ => self.fail("`,` or `]`"),
        }
    }

    pub fn before_key(&mut self) -> Parsed<()> {
        match self.peek() {
            Some(b'"') => Ok(()),
            _ => self.fail("a key in double quotes"),
        }
    }

    pub fn after_key(&mut self) -> Parsed<()> {
        match self.eat(b':') {
            true => Ok(()),
            false => self.fail("`:`"),
        }
    }

    pub fn end(&mut self) -> Parsed<()> {
        match self.peek() {
            None => Ok(()),
            Some(_) => self.fail("the end of the text"),
        }
    }

    /// What [`Token::Bare`] holds.
    pub fn bare(&mut self) -> Parsed<&'a str> {
        let rest = &self.text.as_bytes()[self.at..];
        let is_part =
            |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
        let word = &self.text[self.at..self.at + rest.iter().take_while(is_part).count()];
        let spelling = match word {
            _ if is_number(word.as_bytes()) => word,
            "true" | "false" | "null" => word,
            // Python's `json` writes these.
            "NaN" | "Infinity" | "-Infinity" => ".nan",
            _ => return self.fail("a value"),
        };
        self.at += word.len();
        Ok(spelling)
    }

    /// Reads from an opening quote.
    pub fn string(&mut self) -> Parsed<Cow<'a, str>> {
        let rest = &self.text[self.at + 1..];
        let length = plain_length(rest.as_bytes());
        if rest.as_bytes().get(length) == Some(&b'"') {
            self.at += length + 2;
            return Ok(rest[..length].into());
        }
        let mut text = String::new();
        self.unescape(Some(&mut text))?;
        text.shrink_to_fit();
        Ok(text.into())
    }

    /// Reads from an opening quote, and gives the length of the text.
    fn unescape(&mut self, mut text: Option<&mut String>) -> Parsed<usize> {
        let mut length = 0;
        self.at += 1;
        loop {
            let start = self.at;
            self.at += plain_length(&self.text.as_bytes()[start..]);
            length += self.at - start;
            if let Some(text) = &mut text {
                text.push_str(&self.text[start..self.at]);
            }
            let escaped = match self.text.as_bytes().get(self.at) {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(length);
                }
                Some(b'\\') => self.escape()?,
                _ => return self.fail("the closing `\"`"),
            };
            length += escaped.len_utf8();
            if let Some(text) = &mut text {
                text.push(escaped);
            }
        }
    }

    fn escape(&mut self) -> Parsed<char> {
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
                let problem = self.expected("an escape");
                return Err(problem.help("write a backslash as `\\\\`").into());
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
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\n' | b'\r' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[cold]
    fn fail<T>(&self, what: &str) -> Parsed<T> {
        Err(self.expected(what).into())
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

/// How many bytes come before a quote, a backslash or a control character.
fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 0xff;
    // Eight at a time. The lowest byte under `bound` gets its top bit set, and none before it does.
    let under = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word & (ONES * 0x80);
    let (words, rest) = bytes.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let equal = |byte: u8| under(word ^ (ONES * u64::from(byte)), 1);
        let found = under(word, 0x20) | equal(b'"') | equal(b'\\');
        if found != 0 {
            return 8 * index + found.trailing_zeros() as usize / 8;
        }
    }
    let is_plain = |byte: &&u8| !matches!(byte, b'"' | b'\\' | ..b' ');
    8 * words.len() + rest.iter().take_while(is_plain).count()
}

#[inline]
fn is_number(word: &[u8]) -> bool {
    fn after_digits(text: &[u8]) -> Option<&[u8]> {
        let count = text.iter().take_while(|it| it.is_ascii_digit()).count();
        text.get(count..).filter(|_| count > 0)
    }
    let mut rest = match word.strip_prefix(b"-").unwrap_or(word) {
        [b'0', rest @ ..] => Some(rest),
        whole => after_digits(whole),
    };
    if let Some([b'.', fraction @ ..]) = rest {
        rest = after_digits(fraction);
    }
    if let Some([b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..]) = rest {
        rest = after_digits(exponent);
    }
    matches!(rest, Some([]))
}
