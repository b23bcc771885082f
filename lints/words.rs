//! Small pieces of English.

/// A name from the program in backticks. A phrase, or a name that has its own, stays as it is.
pub fn code(name: &str) -> String {
    if name.contains('`') || name.starts_with("the ") || name.starts_with("thread ") {
        name.to_owned()
    } else {
        format!("`{name}`")
    }
}

/// `a`, `a and b`, `a, b and c`.
pub fn list(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

/// As [`list`], with a comma before the last too, since a clause is long.
pub fn clauses(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{}, and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

/// `1 cycle`, `2 cycles`.
pub fn count(number: usize, noun: &str) -> String {
    match (number, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{number} {stem}ies"),
        _ => format!("{number} {noun}s"),
    }
}

/// The text with a capital and a full stop.
pub fn sentence(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).chain(['.']).collect()
}

/// Breaks text into lines that fit a terminal, and starts each later line with `indent`.
pub fn wrapped(text: &str, indent: &str) -> String {
    const WIDTH: usize = 94;
    let (mut result, mut width) = (String::new(), 0);
    for word in text.split(' ') {
        let length = word.chars().count();
        if width > 0 && width + 1 + length > WIDTH {
            result.extend(["\n", indent]);
            width = indent.len();
        } else if width > 0 {
            result.push(' ');
            width += 1;
        }
        result += word;
        width += length;
    }
    result
}

/// Makes any text safe inside an element or a quoted attribute of HTML or SVG.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\t' | '\n' => escaped.push(character),
            // Unseen, the marks that reorder text could make a line show other code than it holds.
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => escaped.extend(character.escape_unicode()),
            _ if character.is_control() => escaped.extend(character.escape_unicode()),
            _ => escaped.push(character),
        }
    }
    escaped
}
