//! Keeps users' text as text: in markup, in a shell command and in a file name.

/// Control characters, the two that XML forbids besides, and those that reorder the text around them.
fn is_hidden(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// Text for an HTML or XML element or a quoted attribute. Hidden characters become visible ones.
pub(crate) fn escape(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            '\'' => out.push_str("&#39;"),
            '\n' | '\t' => out.push(c),
            // Unicode's Control Pictures block follows the order of the C0 controls.
            '\0'..='\u{1f}' => out.extend(char::from_u32(0x2400 + u32::from(c))),
            _ if is_hidden(c) => out.push(char::REPLACEMENT_CHARACTER),
            _ => out.push(c),
        }
    }
    out
}

/// Joins arguments into one line that a Unix shell splits back into the same arguments.
///
/// An argument with control characters takes the `$'…'` form of bash, ksh and zsh, so that the line
/// holds none itself.
///
/// ```
/// assert_eq!(simile_report::shell_line(&["simile", "fit", "my model.sim"]), "simile fit 'my model.sim'");
/// ```
pub fn shell_line(arguments: &[impl AsRef<str>]) -> String {
    let words: Vec<_> = arguments.iter().enumerate().map(|(i, word)| quote(word.as_ref(), i == 0)).collect();
    words.join(" ")
}

fn quote(word: &str, first: bool) -> String {
    // `a=b` as the first word is an assignment, and zsh expands a leading `=`.
    let equals_is_plain = !first && !word.starts_with('=');
    let plain =
        |c: char| c.is_ascii_alphanumeric() || "_-+.,/:@".contains(c) || (c == '=' && equals_is_plain);
    if !word.is_empty() && word.chars().all(plain) {
        return word.to_owned();
    }
    if !word.chars().any(is_hidden) {
        return format!("'{}'", word.replace('\'', r"'\''"));
    }
    let mut out = String::from("$'");
    for c in word.chars() {
        if is_hidden(c) || c == '\'' || c == '\\' {
            out.extend(c.to_string().bytes().map(|byte| format!("\\{byte:03o}")));
        } else {
            out.push(c);
        }
    }
    out + "'"
}

/// Lower-case ASCII letters and digits joined by hyphens: safe on every file system.
pub(crate) fn slug(text: &str) -> String {
    let words: Vec<_> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty()).collect();
    let mut slug = words.join("-").to_ascii_lowercase();
    slug.truncate(48);
    slug.trim_end_matches('-').to_owned()
}

/// A generous guess at the width of text, in the unit of `size`: the reader's font is unknown.
pub(crate) fn width(text: &str, size: f64) -> f64 {
    text.chars().map(ems).sum::<f64>() * size
}

fn ems(c: char) -> f64 {
    match c {
        ' ' | '.' | ',' | ':' | ';' | 'i' | 'l' | 'j' | 't' | 'f' | 'r' | '(' | ')' => 0.38,
        'm' | 'w' | 'M' | 'W' | '%' | '\u{2e80}'.. => 1.0,
        'A'..='Z' | '−' | '×' | '=' | '+' | '<' | '>' | '&' => 0.78,
        _ => 0.63,
    }
}

/// Cuts text to `room`. The middle goes, because names often differ only in their ends.
pub(crate) fn shorten(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let take = |chars: &mut dyn Iterator<Item = char>, share: f64| -> Vec<char> {
        let mut left = (room / size - 1.0) * share;
        let fits = |&c: &char| {
            left -= ems(c);
            left >= 0.0
        };
        chars.take_while(fits).collect()
    };
    let (head, tail) = (take(&mut text.chars(), 0.6), take(&mut text.chars().rev(), 0.4));
    head.iter().chain(&['…']).chain(tail.iter().rev()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_and_hidden_characters_become_text() {
        assert_eq!(escape("<a b=\"'\">&\0\u{1b}\u{202e}"), "&lt;a b=&quot;&#39;&quot;&gt;&amp;␀␛\u{fffd}");
    }

    #[test]
    fn arguments_are_quoted_only_when_they_need_it() {
        let line = shell_line(&["a=b", "--at", "mu=1,s=2", "", "it's", "$HOME", "~", "a\n'b"]);
        assert_eq!(line, r"'a=b' --at mu=1,s=2 '' 'it'\''s' '$HOME' '~' $'a\012\047b'");
    }

    #[test]
    fn a_shortened_name_keeps_both_ends() {
        let short = shorten("rate_of_the_slowest_link_number_12", 10.0, 100.0);
        assert!(short.starts_with("rate") && short.ends_with("12") && width(&short, 10.0) <= 100.0);
    }
}
