// Text. What looks at single characters refuses any that are not ASCII.

pub mod string {
    use crate::cmp::Ordering;
    use crate::intrinsics::{refuse, reinterpret};
    use crate::num::{Integer, ParseIntError};

    fn ascii(byte: u8) -> char {
        if byte >= 128 {
            refuse("looking at the characters of text that is not ASCII")
        }
        byte as char
    }

    impl char {
        pub fn is_ascii_digit(self) -> bool {
            '0' <= self && self <= '9'
        }
        pub fn is_whitespace(self) -> bool {
            self.checked() == ' ' || '\t' <= self && self <= '\r'
        }
        pub fn to_ascii_uppercase(self) -> char {
            if 'a' <= self && self <= 'z' { (self as u8 - 32) as char } else { self }
        }
        pub fn to_ascii_lowercase(self) -> char {
            if 'A' <= self && self <= 'Z' { (self as u8 + 32) as char } else { self }
        }
        fn checked(self) -> char {
            ascii((self as u32).min(128) as u8)
        }
    }

    pub trait FromStr {
        type Err;
        fn from_str(text: &str) -> Result<Self, Self::Err>;
    }
    impl<T: Integer> FromStr for T {
        type Err = ParseIntError;
        fn from_str(text: &str) -> Result<T, ParseIntError> {
            let is_negative = T::MIN != 0 && text.starts_with('-');
            let digits = &text.as_bytes()[(is_negative || text.starts_with('+')) as usize..];
            let mut value: Option<T> = (!digits.is_empty()).then_some(0);
            for &byte in digits {
                let digit = byte.wrapping_sub(b'0');
                let shifted = value.filter(|_| digit < 10).and_then(|value| value.checked_mul(10));
                value = shifted.and_then(|it| {
                    if is_negative { it.checked_sub(digit as T) } else { it.checked_add(digit as T) }
                });
            }
            value.ok_or(ParseIntError)
        }
    }

    impl str {
        pub fn as_bytes(&self) -> &[u8] {
            reinterpret(self)
        }
        pub fn len(&self) -> usize {
            self.as_bytes().len()
        }
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }
        pub fn bytes(&self) -> impl Iterator<Item = u8> {
            self.as_bytes().iter().copied()
        }
        pub fn chars(&self) -> impl Iterator<Item = char> {
            self.as_bytes().iter().map(|&byte| ascii(byte))
        }
        pub fn parse<T: FromStr>(&self) -> Result<T, T::Err> {
            T::from_str(self)
        }
        pub fn to_uppercase(&self) -> String {
            self.chars().map(|it| it.to_ascii_uppercase()).collect()
        }
        pub fn to_lowercase(&self) -> String {
            self.chars().map(|it| it.to_ascii_lowercase()).collect()
        }
        pub fn repeat(&self, count: usize) -> String {
            (0..count).map(|_| self).collect()
        }
        fn part(&self, start: usize, end: usize) -> &str {
            reinterpret(&self.as_bytes()[start..end])
        }
        // A pattern is a character or a text.
        pub fn starts_with<P>(&self, pattern: P) -> bool {
            self.as_bytes().starts_with(pattern.to_string().as_bytes())
        }
        pub fn ends_with<P>(&self, pattern: P) -> bool {
            self.as_bytes().ends_with(pattern.to_string().as_bytes())
        }
        pub fn find<P>(&self, pattern: P) -> Option<usize> {
            (0..=self.len()).find(|&start| self.part(start, self.len()).starts_with(&pattern))
        }
        pub fn contains<P>(&self, pattern: P) -> bool {
            self.find(pattern).is_some()
        }
        pub fn split<P>(&self, pattern: P) -> impl Iterator<Item = &str> {
            let (pattern, mut rest) = (pattern.to_string(), Some(self));
            if pattern.is_empty() {
                refuse("splitting at an empty pattern")
            }
            crate::iter::from_fn(move || {
                let text: &str = rest?;
                let end = text.find(&pattern);
                rest = end.map(|end| text.part(end + pattern.len(), text.len()));
                Some(text.part(0, end.unwrap_or(text.len())))
            })
        }
        pub fn trim(&self) -> &str {
            let is_text = |&index: &usize| !ascii(self.as_bytes()[index]).is_whitespace();
            let end = (0..self.len()).rev().find(is_text).map_or(0, |last| last + 1);
            self.part((0..end).find(is_text).unwrap_or(0), end)
        }
        pub fn split_whitespace(&self) -> impl Iterator<Item = &str> {
            let mut start = 0;
            crate::iter::from_fn(move || {
                let is_space = |index: usize| ascii(self.as_bytes()[index]).is_whitespace();
                let first = (start..self.len()).find(|&index| !is_space(index))?;
                start = (first..self.len()).find(|&index| is_space(index)).unwrap_or(self.len());
                Some(self.part(first, start))
            })
        }
        pub fn to_owned(&self) -> String {
            String { bytes: self.as_bytes().to_vec() }
        }
        pub fn to_string(&self) -> String {
            self.to_owned()
        }
    }

    #[derive(Clone, Default, PartialEq, PartialOrd, Ord)]
    pub struct String {
        bytes: Vec<u8>,
    }
    impl String {
        pub fn new() -> String {
            String { bytes: Vec::new() }
        }
        pub fn with_capacity(capacity: usize) -> String {
            String { bytes: Vec::with_capacity(capacity) }
        }
        pub fn into_bytes(self) -> Vec<u8> {
            self.bytes
        }
        pub fn as_str(&self) -> &str {
            reinterpret(self.bytes.as_slice())
        }
        pub fn push_str(&mut self, text: &str) {
            self.bytes.extend_from_slice(text.as_bytes())
        }
        pub fn push(&mut self, last: char) {
            self.push_str(&last.to_string())
        }
        pub fn clear(&mut self) {
            self.bytes.clear()
        }
    }
    impl crate::ops::Deref for String {
        type Target = str;
        fn deref(&self) -> &str {
            self.as_str()
        }
    }
    impl From<&str> for String {
        fn from(text: &str) -> String {
            text.to_owned()
        }
    }
    impl From<&String> for String {
        fn from(text: &String) -> String {
            text.clone()
        }
    }
    impl Default for &str {
        fn default() -> Self {
            ""
        }
    }
    impl crate::ops::Add<&str> for String {
        type Output = String;
        fn add(mut self, text: &str) -> String {
            self.push_str(text);
            self
        }
    }
    impl PartialEq for str {
        fn eq(&self, other: &str) -> bool {
            self.as_bytes() == other.as_bytes()
        }
    }
    impl PartialEq<str> for String {
        fn eq(&self, other: &str) -> bool {
            self.as_str() == other
        }
    }
    impl PartialEq<&str> for String {
        fn eq(&self, other: &&str) -> bool {
            self.as_str() == *other
        }
    }
    impl PartialEq<String> for &str {
        fn eq(&self, other: &String) -> bool {
            *self == other.as_str()
        }
    }

    impl crate::ops::AddAssign<&str> for String {
        fn add_assign(&mut self, text: &str) {
            self.push_str(text)
        }
    }
    impl AsRef<str> for String {
        fn as_ref(&self) -> &str {
            self
        }
    }
    impl AsRef<str> for str {
        fn as_ref(&self) -> &str {
            self
        }
    }
    impl PartialOrd for str {
        fn partial_cmp(&self, other: &str) -> Option<Ordering> {
            Some(Ord::cmp(self, other))
        }
    }
    impl Ord for str {
        fn cmp(&self, other: &str) -> Ordering {
            Ord::cmp(self.as_bytes(), other.as_bytes())
        }
    }
    impl<T> FromIterator<T> for String {
        fn from_iter<I: IntoIterator<Item = T>>(items: I) -> String {
            items.into_iter().fold(String::new(), |text, item| text + &item.to_string())
        }
    }
    impl<T> [T] {
        pub fn join(&self, separator: &str) -> String {
            let pieces = self
                .iter()
                .enumerate()
                .map(|(index, piece)| format!("{}{piece}", if index == 0 { "" } else { separator }));
            pieces.collect()
        }
    }

    pub trait ToString {
        fn to_string(&self) -> String;
    }
    impl<T> ToString for T {
        fn to_string(&self) -> String {
            format!("{}", self)
        }
    }
}
