//! The values of flags.

use std::time::Duration;

use crate::Setting;

type Parsed<T> = Result<T, String>;

/// A whole number from 0 up, such as `5000`, `1e7` or `10_000`.
pub(super) fn whole(text: &str) -> Parsed<u64> {
    let text = text.trim().replace('_', "");
    // Beyond 2^53 a float no longer says which whole number was meant.
    let is_exact = |x: &f64| x.fract() == 0.0 && (0.0..=2f64.powi(53)).contains(x);
    let number = text.parse().ok().or_else(|| text.parse().ok().filter(is_exact).map(|x: f64| x as u64));
    number.ok_or_else(|| "expected a whole number, such as 5000 or 1e7".to_owned())
}

/// A whole number from 1 to 10^15.
pub(super) fn count(text: &str) -> Parsed<usize> {
    at_most(text, 1_000_000_000_000_000)
}

pub(super) fn threads(text: &str) -> Parsed<usize> {
    at_most(text, 1024)
}

fn at_most(text: &str, most: u64) -> Parsed<usize> {
    let number = Some(whole(text)?).filter(|number| (1..=most).contains(number));
    number
        .and_then(|number| number.try_into().ok())
        .ok_or_else(|| format!("expected a number from 1 to {most}"))
}

/// A time such as `90s`, `10m` or `1h30m`. A bare number is in seconds.
pub(super) fn duration(text: &str) -> Parsed<Duration> {
    let seconds = || {
        let (mut rest, mut total) = (text.trim(), 0.0);
        if let Ok(seconds) = rest.parse() {
            return Some(seconds);
        }
        while !rest.is_empty() {
            let (number, tail) = rest.split_at(rest.find(char::is_alphabetic)?);
            let (unit, tail) = tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
            let unit = match unit {
                "ms" => 0.001,
                "s" | "sec" => 1.0,
                "m" | "min" => 60.0,
                "h" => 3600.0,
                "d" => 86_400.0,
                _ => return None,
            };
            total += unit * number.trim().parse().ok().filter(|number: &f64| *number >= 0.0)?;
            rest = tail;
        }
        Some(total)
    };
    let duration = seconds().filter(|seconds| *seconds > 0.0 && *seconds < 1e9).map(Duration::from_secs_f64);
    duration.ok_or_else(|| "expected a time, such as 90s, 10m or 1h30m".to_owned())
}

/// What one `--at` holds.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Settings(pub Vec<(String, Setting)>);

/// `a=1,w[S01,2]=2`. A name or a label that holds a comma goes in backticks or double quotation marks.
pub(super) fn settings(text: &str) -> Parsed<Settings> {
    let setting = |pair: &str| match split_outside_quotes(pair, '=')[..] {
        [name, value] if !name.is_empty() && !value.is_empty() => {
            let value = value.parse().map_or_else(|_| Setting::Label(unquoted(value)), Setting::Number);
            Ok((unquoted(name), value))
        }
        _ => Err(format!("expected NAME=VALUE, as in mu=0.5,sigma=1, but found `{pair}`")),
    };
    let pairs = split_outside_quotes(text, ',').into_iter().filter(|pair| !pair.is_empty());
    pairs.map(setting).collect::<Parsed<_>>().map(Settings)
}

fn split_outside_quotes(text: &str, separator: char) -> Vec<&str> {
    // Square brackets hold an index in a name, but are plain text in a label such as `[0-5)`.
    let (mut open, mut is_name) = (None, true);
    let splits = |c: char| {
        match open {
            Some(quote) if quote == c => open = None,
            None if c == '[' && is_name => open = Some(']'),
            None if c == '=' || c == ',' => is_name = c == ',',
            None if c == '`' || c == '"' => open = Some(c),
            _ => {}
        }
        c == separator && open.is_none()
    };
    text.split(splits).map(str::trim).collect()
}

fn unquoted(text: &str) -> String {
    let inside = ['`', '"'].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote));
    inside.unwrap_or(text).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_whole_and_exact() {
        assert_eq!(["1e7", "2.5e3", "10_000"].map(count), [Ok(10_000_000), Ok(2500), Ok(10_000)]);
        assert_eq!(whole("18446744073709551615"), Ok(u64::MAX));
        for bad in ["0", "-1", "1.5", "1e30", "nan", "inf", "", "1,000"] {
            assert!(count(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn durations_add_their_parts() {
        for (text, seconds) in
            [("45", 45.0), ("10m", 600.0), ("1h30m", 5400.0), ("0.5 s", 0.5), ("2d", 172_800.0)]
        {
            assert_eq!(duration(text), Ok(Duration::from_secs_f64(seconds)));
        }
        for bad in ["", "0", "-5m", "m", "10x", "1h30", "inf", "nan", "1e300", "1h-5m"] {
            assert!(duration(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn settings_hold_numbers_and_labels() {
        let expected =
            [("mu", (-0.5).into()), ("Dose, mg", 1e3.into()), ("arm", "a=b".into()), ("site", "N".into())];
        let expected = Settings(expected.map(|(name, value)| (name.to_owned(), value)).to_vec());
        assert_eq!(settings("mu = -0.5, `Dose, mg`=1e3,arm=\"a=b\",site=N,"), Ok(expected));
        assert_eq!(settings("w[S01,2]=1,v=2").map(|it| it.0[0].0.clone()), Ok("w[S01,2]".to_owned()));
        assert_eq!(settings("age=[0-5),v=2").map(|it| it.0[0].1.clone()), Ok("[0-5)".into()));
        for bad in ["mu", "mu=", "=1", "mu=0,5", "a=1 b=2"] {
            assert!(settings(bad).is_err(), "{bad}");
        }
    }
}
