//! Settings as the command spells them.

use simile_infer::numeric::show;
use simile_infer::{Method, Settings, Side};

/// The flags that ask for these settings.
pub(crate) fn flags(settings: &Settings) -> Vec<String> {
    let count = |count: Option<usize>| count.map(|count| count.to_string());
    let flags = [
        ("method", (settings.method != Method::Auto).then(|| settings.method.name().to_owned())),
        ("seed", Some(settings.seed.to_string())),
        ("chains", count(settings.chains)),
        ("draws", count(settings.draws)),
        ("warmup", count(settings.warmup)),
        ("ess", count(settings.ess)),
        ("intervals", count(settings.intervals)),
        ("sims", settings.simulations.map(|count| count.to_string())),
        ("budget", settings.budget.map(|count| count.to_string())),
        ("design", count(settings.design)),
        ("components", count(settings.components)),
        ("emulator", settings.emulator.clone()),
    ];
    let side = |side: &Side| ("box", Some(format!("{}={}:{}", side.name, show(side.lo), show(side.hi))));
    flags
        .into_iter()
        .chain(settings.sides.iter().map(side))
        .filter_map(|(name, value)| Some([format!("--{name}"), value?]))
        .flatten()
        .chain((settings.would_solve() && !settings.solve).then(|| "--no-solve".to_owned()))
        .collect()
}

/// The same as keyword arguments of Python's `fit`.
pub(super) fn keywords(settings: &Settings) -> Vec<String> {
    // A JSON string is a Python one too.
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let (mut flags, mut keywords) = (flags(settings).into_iter(), Vec::new());
    while let Some(flag) = flags.next() {
        let name = flag.trim_start_matches('-');
        if let Some(name) = name.strip_prefix("no-") {
            keywords.push(format!("{name}=False"));
            continue;
        }
        let value = flags.next().unwrap_or_default();
        match name {
            "box" => {}
            "method" | "emulator" => keywords.push(format!("{name}={}", quoted(&value))),
            _ => keywords.push(format!("{name}={value}")),
        }
    }
    let side = |side: &Side| format!("{}: ({}, {})", quoted(&side.name), show(side.lo), show(side.hi));
    let sides: Vec<String> = settings.sides.iter().map(side).collect();
    keywords.extend((!sides.is_empty()).then(|| format!("box={{{}}}", sides.join(", "))));
    keywords
}
