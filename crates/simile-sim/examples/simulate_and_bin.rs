//! Times simulating and counting, for `benches/simulate_and_bin.py`.
//!
//! Reads one JSON job a line from standard input, and answers each with one line.

use std::error::Error;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use serde::Deserialize;
use serde_json::{Value, json};
use simile_model::{Body, Law, Model};
use simile_sim::{Call, Design, DesignProgram, Program};
use simile_simd::{Counter, Isa, Precision};

type Failure = Box<dyn Error + Send + Sync>;

#[derive(Deserialize)]
struct Job {
    /// The text of a model, whose first `simulate` term is timed.
    model: String,
    parameters: Vec<f64>,
    given: Vec<f64>,
    /// As for `Counter::new`, with null for an infinite end.
    spans: Vec<[Option<f64>; 2]>,
    isa: String,
    /// Whether to forgo single precision.
    double: bool,
    threads: usize,
    calls: usize,
    rows_per_call: usize,
    /// If present, rows are written out and not counted, with this many at each point. Points other than the
    /// first have slightly larger parameters.
    repeats: Option<usize>,
}

/// The CPU seconds that the calls take to write their rows.
fn write_out<'a>(
    job: &Job,
    model: &Model,
    body: &Body,
    repeats: usize,
    call: impl Fn(usize) -> Call<'a>,
) -> Result<f64, Failure> {
    let (isa, points) = (Isa::capped(&job.isa), job.rows_per_call / repeats);
    let mut columns = vec![Vec::new(); body.inputs];
    for point in 0..points {
        let factor = 1.0 + 1e-3 * point as f64 / points as f64;
        let parameters: Vec<_> = job.parameters.iter().map(|x| x * factor).collect();
        let inputs = model.priors.inputs(&parameters).into_iter().chain(job.given.iter().copied());
        columns.iter_mut().zip(inputs).for_each(|(column, input)| column.push(input));
    }
    let design = Design { columns: &columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), repeats };
    let at_many = DesignProgram::compile(body, &(0..body.inputs).collect::<Vec<_>>()).with_isa(isa);
    let at_one = Program::compile(body).with_isa(isa);
    let start = cpu_time::ProcessTime::now();
    for call in (0..job.calls).map(call) {
        std::hint::black_box(if points > 1 {
            at_many.simulate(&call, &design).columns
        } else {
            at_one.simulate(&call)?
        });
    }
    Ok(start.elapsed().as_secs_f64())
}

fn run(job: Job) -> Result<Value, Failure> {
    let model = Model::parse(&job.model, "model.sim")?;
    let body = model.terms.iter().find_map(|term| match &term.law {
        Law::Simulated(body) => Some(body),
        _ => None,
    });
    let body = body.ok_or("the model has no `simulate` term")?;
    let isa = Isa::capped(&job.isa);
    let program = Program::compile(body).with_isa(isa);
    let inputs = [model.priors.inputs(&job.parameters), job.given.clone()].concat();
    let call = |seed: usize| Call {
        inputs: &inputs,
        rows: job.rows_per_call,
        seed: seed as u64,
        max_steps: 100_000,
    };
    if let Some(repeats) = job.repeats {
        return Ok(json!({ "cpu_seconds": write_out(&job, &model, body, repeats, call)? }));
    }
    let span = |&[lo, hi]: &[Option<f64>; 2]| [lo.unwrap_or(f64::NEG_INFINITY), hi.unwrap_or(f64::INFINITY)];
    let spans: Vec<_> = job.spans.iter().map(span).collect();

    let (start, cpu_start) = (Instant::now(), cpu_time::ProcessTime::now());
    let counter = Counter::new(body.outputs.len(), &spans);

    let next_call = AtomicUsize::new(0);
    let work = || -> Result<Vec<u32>, Failure> {
        let mut totals = vec![0u32; spans.len() / body.outputs.len()];
        while let seed = next_call.fetch_add(1, Ordering::Relaxed)
            && seed < job.calls
        {
            let counts = match job.double {
                true => program.count_in(Precision::Double, &call(seed), &counter)?,
                false => program.count(&call(seed), &counter)?,
            };
            totals.iter_mut().zip(counts.cells).for_each(|(total, count)| *total = total.wrapping_add(count));
        }
        Ok(totals)
    };
    let counts = std::thread::scope(|scope| {
        let others: Vec<_> = (1..job.threads).map(|_| scope.spawn(work)).collect();
        let results =
            [work()].into_iter().chain(others.into_iter().map(|other| other.join().expect("no panic")));
        results.collect::<Result<Vec<_>, _>>()
    })?;
    Ok(json!({
        "seconds": start.elapsed().as_secs_f64(),
        "cpu_seconds": cpu_start.elapsed().as_secs_f64(),
        "isa": isa.name(),
        "single": !job.double && program.precision(&call(0), &counter) == Precision::Single,
        "counts": counts,
        "peak_kilobytes": peak_kilobytes(),
    }))
}

/// `None` on systems other than Linux.
fn peak_kilobytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?.parse().ok()
}

fn main() -> Result<(), Failure> {
    for line in std::io::stdin().lines() {
        println!("{}", run(serde_json::from_str(&line?)?)?);
    }
    Ok(())
}
