//! Writes a page of every kind from synthetic inputs, for judging a change to their look, and times the
//! largest: `cargo run -p simile-report --example gallery -- FOLDER`.

use std::{env, fs, io, path::PathBuf, time::Instant};

#[path = "../tests/report/cases.rs"]
mod cases;

fn main() -> io::Result<()> {
    let folder = PathBuf::from(env::args_os().nth(1).ok_or(io::Error::other("name a folder to write to"))?);
    let mut pages = cases::gallery();

    let (mut large, terms) = (cases::large(), cases::terms());
    let start = Instant::now();
    large.predictive = terms.iter().map(|(_, term)| term.summarise()).collect();
    println!("summarising {} terms: {:.0?}", terms.len(), start.elapsed());
    let start = Instant::now();
    let report = large.report();
    println!("with 20 parameters of 100,000 draws: {:.0?}, {} kB", start.elapsed(), report.html.len() / 1000);
    pages.push(("large", report));

    for (name, report) in pages {
        fs::create_dir_all(folder.join(name))?;
        fs::write(folder.join(name).join("report.html"), report.html)?;
        for figure in report.figures {
            fs::write(folder.join(name).join(figure.name), figure.svg)?;
        }
    }
    Ok(())
}
