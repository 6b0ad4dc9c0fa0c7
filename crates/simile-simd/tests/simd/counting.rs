//! Every layout of the counter against a direct test of each row in each cell.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use simile_simd::{Block, Counter, Counts, Isa, Precision};

const INF: f64 = f64::INFINITY;

fn directly(spans: &[[f64; 2]], columns: &[Vec<f64>]) -> Counts {
    let rows = || 0..columns[0].len();
    let holds = |x: f64, [lo, hi]: [f64; 2]| lo <= x && (x < hi || hi == INF);
    let count = |cell: &[[f64; 2]]| {
        rows().filter(|&row| columns.iter().zip(cell).all(|(x, span)| holds(x[row], *span))).count() as u32
    };
    Counts {
        cells: spans.chunks(columns.len()).map(count).collect(),
        failed: rows().filter(|&row| columns.iter().any(|x| x[row].is_nan())).count() as u32,
    }
}

fn check(spans: &[[f64; 2]], columns: &[Vec<f64>]) {
    let counter = Counter::new(columns.len(), spans);
    let mut tally = counter.tally();
    tally.add(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>());
    assert_eq!(tally.finish(), directly(spans, columns));

    let registers: Vec<_> = (0..columns.len()).collect();
    let rounded: Vec<_> = columns.iter().map(|x| x.iter().map(|&x| f64::from(x as f32)).collect()).collect();
    for (precision, columns) in [(Precision::Double, columns), (Precision::Single, &rounded)] {
        let expected = directly(spans, columns);
        for isa in Isa::available() {
            let (mut block, mut tally) = (Block::default(), counter.tally());
            block.reset(isa, precision, columns.len(), 0);
            for start in (0..columns[0].len()).step_by(block.capacity()) {
                let rows = block.capacity().min(columns[0].len() - start);
                for (register, column) in columns.iter().enumerate() {
                    (0..rows).for_each(|row| block.set(register, row, column[start + row]));
                }
                block.count(&registers, rows, &mut tally);
            }
            assert!(tally.finish() == expected, "{} {precision:?} {:?}", isa.name(), spans.first());
        }
    }
}

/// Takes a place in (0, 1) to an edge.
const SPACINGS: [fn(f64) -> f64; 7] = [
    |u| 0.37 + 7.3 * u,
    |u| 1e9 + 0.01 * u,
    |u| (3.1 * (u - 0.5)).tan(),
    |u| (1400.0 * (u - 0.5)).exp(),
    |u| (u * 40.0).floor() - 20.0,
    |u| 1e-310 * u,
    |u| (u - 0.5) * 1.7e308 * 2.0,
];

#[test]
fn counts_are_exact_on_and_beside_every_edge() {
    let mut random = Random::seed_from_u64(1);
    let shapes = [
        (1, 0, 1),
        (1, 2, 4),
        (1, 9, 30),
        (1, 60, 100),
        (1, 20, 9999),
        (1, 50, 9999),
        (1, 120, 9999),
        (1, 400, 500),
        (1, 900, 9999),
        (2, 0, 1),
        (2, 300, 60),
    ];
    for (columns, cells, steps) in shapes.into_iter().chain([(2, 700, 9999), (3, 50, 12), (6, 1200, 9999)]) {
        for spacing in SPACINGS {
            let edge = |step: u32| spacing(f64::from(step) / f64::from(steps));
            let spans: Vec<_> = (0..cells * columns)
                .map(|_| {
                    let lo = random.random_range(0..steps);
                    let hi = steps.min(lo + random.random_range(0..2 + steps / 12 * columns));
                    match random.random_range(0..40) {
                        0 => [-INF, edge(hi)],
                        1 => [edge(lo), INF],
                        _ => [edge(lo), edge(hi)],
                    }
                })
                .collect();
            let mut value = |_| match (random.random_range(0..50), edge(random.random_range(0..=steps))) {
                (0, _) => [f64::NAN, -f64::NAN, INF, -INF, 0.0, -0.0, f64::MAX][random.random_range(0..7)],
                (1..8, edge) => edge,
                (8..16, edge) => edge.next_down(),
                (16..24, edge) => f64::from((edge as f32).next_down()),
                _ => spacing(random.random_range(-0.1..1.1)),
            };
            let values: Vec<_> = (0..columns).map(|_| (0..2501).map(&mut value).collect()).collect();
            check(&spans, &values);
        }
    }
}

#[test]
fn a_hundred_thousand_boxes_are_counted() {
    let mut random = Random::seed_from_u64(2);
    let spans: Vec<_> = (0..300_000).map(|_| random.random()).map(|lo: f64| [lo, lo + 0.03]).collect();
    let values: Vec<_> = (0..3).map(|_| (0..200).map(|_| random.random()).collect()).collect();
    check(&spans, &values);
}

#[test]
fn pieces_count_the_rows_in_any_two_cells() {
    let mut random = Random::seed_from_u64(3);
    for columns in 1..=3 {
        let spans: Vec<_> =
            (0..20 * columns).map(|_| random.random_range(0.0..0.7)).map(|lo: f64| [lo, lo + 0.3]).collect();
        let values: Vec<Vec<f64>> =
            (0..columns).map(|_| (0..3000).map(|_| random.random()).collect()).collect();
        let (counter, pieces) = Counter::with_pieces(columns, &spans, 12).unwrap();
        let mut tally = counter.tally();
        tally.add(&values.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let counts = tally.finish().cells;
        assert_eq!((&counts[..20], counts.len()), (&directly(&spans, &values).cells[..], counter.outputs()));
        for (a, b) in (0..12).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let side = |k: usize| [spans[a * columns + k], spans[b * columns + k]];
            let both: Vec<_> =
                (0..columns).map(side).map(|[x, y]| [x[0].max(y[0]), x[1].min(y[1])]).collect();
            let shared = pieces[a].iter().filter(|piece| pieces[b].contains(piece));
            assert_eq!(
                shared.map(|&piece| counts[20 + piece as usize]).sum::<u32>(),
                directly(&both, &values).cells[0]
            );
        }
    }
}
