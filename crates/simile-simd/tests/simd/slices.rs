//! Functions of slices against the standard library's.

use simile_simd::{Function, Isa};

#[test]
fn slices_of_any_length_are_mapped_as_their_values_are() {
    let special = [f64::NEG_INFINITY, -800.0, -1.0, 0.0, 1e-300, 1.0, 800.0, f64::INFINITY, f64::NAN];
    let values: Vec<f64> = special.into_iter().chain((1..70).map(|k| 0.37 * f64::from(k))).collect();
    let pairs = [
        (Function::Exp, f64::exp as fn(f64) -> f64),
        (Function::Log, f64::ln),
        (Function::Log1p, f64::ln_1p),
    ];
    for (isa, (function, exact)) in Isa::available().into_iter().flat_map(|isa| pairs.map(|pair| (isa, pair)))
    {
        for length in 0..values.len() {
            let mut mapped = values[..length].to_vec();
            isa.during(|| function.of_all(&mut mapped));
            for (y, exact) in mapped.into_iter().zip(values.iter().copied().map(exact)) {
                let agrees =
                    y == exact || (y - exact).abs() < 1e-15 * exact.abs() || y.is_nan() && exact.is_nan();
                assert!(agrees, "{function:?} on {isa:?}: {y} for {exact}");
            }
        }
    }
}
